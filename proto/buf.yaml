version: v2
lint:
  use:
    - STANDARD
    - COMMENTS
  except:
    # Enum values appear as they are in JSON, and each zero value is a real default.
    - ENUM_VALUE_PREFIX
    - ENUM_ZERO_VALUE_SUFFIX
    # A streaming call takes the same request as its plain twin.
    - RPC_REQUEST_RESPONSE_UNIQUE
    - RPC_REQUEST_STANDARD_NAME
breaking:
  use:
    - FILE
