# find_package(Candle). A copy of this file is in the Python environment's share/cmake/Candle,
# where CMake finds it by way of PATH.
include("${CMAKE_CURRENT_LIST_DIR}/CandleProgram.cmake")
if(NOT CANDLE_EXECUTABLE)
  set(Candle_FOUND FALSE)
  set(Candle_NOT_FOUND_MESSAGE "Found no 'candle' command. Put it on PATH, or set CANDLE_EXECUTABLE.")
  return()
endif()

execute_process(COMMAND "${CANDLE_EXECUTABLE}" cmake dir
  OUTPUT_VARIABLE _candle_package OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
include("${_candle_package}/Candle.cmake")
enable_testing()
