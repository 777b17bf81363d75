# Read by CTest. The properties are listed as it starts, so a new one is never left out for want
# of a build.
function(_candle_add_tests program request system)
  execute_process(COMMAND "${program}" cmake list "${request}"
    OUTPUT_VARIABLE properties OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET RESULT_VARIABLE status)
  if(NOT status EQUAL 0)
    # This fails in the same way, and shows why.
    add_test("${system}" "${program}" cmake verify "${request}")
    set_tests_properties("${system}" PROPERTIES LABELS candle)
    return()
  endif()
  string(REPLACE "\n" ";" properties "${properties}")
  foreach(property IN LISTS properties)
    add_test("${system}.${property}" "${program}" cmake test "${request}" "${property}")
    set_tests_properties("${system}.${property}" PROPERTIES LABELS candle)
  endforeach()
endfunction()
