# Finds the `candle` command, preferring that of the environment which this file is installed in.
find_program(CANDLE_EXECUTABLE candle
  HINTS "${CMAKE_CURRENT_LIST_DIR}/../../.."              # from share/cmake/Candle
        "${CMAKE_CURRENT_LIST_DIR}/../../../../../../.."  # from lib/pythonX.Y/site-packages/...
  PATH_SUFFIXES bin Scripts
  NO_CMAKE_FIND_ROOT_PATH
  DOC "The candle command of candle-build")
