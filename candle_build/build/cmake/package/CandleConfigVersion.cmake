# A later release serves for an earlier one that has the same major number.
include("${CMAKE_CURRENT_LIST_DIR}/CandleProgram.cmake")
set(PACKAGE_VERSION "0")
if(CANDLE_EXECUTABLE)
  execute_process(COMMAND "${CANDLE_EXECUTABLE}" --version OUTPUT_VARIABLE _candle_version)
  string(REGEX MATCH "[0-9]+(\\.[0-9]+)+" PACKAGE_VERSION "${_candle_version}")
endif()

if(PACKAGE_VERSION MATCHES "^${PACKAGE_FIND_VERSION_MAJOR}\\."
   AND PACKAGE_VERSION VERSION_GREATER_EQUAL PACKAGE_FIND_VERSION)
  set(PACKAGE_VERSION_COMPATIBLE TRUE)
  if(PACKAGE_VERSION VERSION_EQUAL PACKAGE_FIND_VERSION)
    set(PACKAGE_VERSION_EXACT TRUE)
  endif()
endif()
