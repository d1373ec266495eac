"""The evaluator as a gRPC service."""
