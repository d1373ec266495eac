version: v2
modules:
  - path: protos
lint:
  use: [STANDARD, COMMENTS]
  # The services are called Evaluator and Optimizer.
  except: [SERVICE_SUFFIX]
breaking:
  use: [FILE]
