version: v2
modules:
  - path: protos
  # Google's contracts, copied from the installed package by `make protos`.
  - path: build/google-protos
    lint:
      ignore: [build/google-protos]
    breaking:
      ignore: [build/google-protos]
lint:
  use: [STANDARD, COMMENTS]
  # Google's API Improvement Proposals have Get and Create return the resource itself.
  except: [RPC_REQUEST_RESPONSE_UNIQUE, RPC_RESPONSE_STANDARD_NAME]
breaking:
  use: [FILE]
