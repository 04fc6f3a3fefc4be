version: v2
lint:
  use:
    - STANDARD
    - COMMENTS
  except:
    # Enum values appear as they are in JSON, and each zero value is a real default.
    - ENUM_VALUE_PREFIX
    - ENUM_ZERO_VALUE_SUFFIX
breaking:
  use:
    - FILE
