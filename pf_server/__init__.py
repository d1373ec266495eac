"""The evaluator: networks and physics, served over gRPC. Its interface is `orpd.v1`."""
