# A cross build that runs its own programs: to probe the target, to generate a source, and as tests.
cmake_minimum_required(VERSION 3.20)
project(cross C)
enable_testing()

include(CheckCSourceRuns)
check_c_source_runs("int main(void) { int one = 1; return *(char *)&one; }" IS_BIG_ENDIAN)
if(NOT IS_BIG_ENDIAN)
  message(FATAL_ERROR "The probe did not run")
endif()

add_executable(generate generate.c)
add_custom_command(OUTPUT sizes.c COMMAND generate sizes.c)
add_library(sizes SHARED sizes.c)
add_executable(check check.c)
target_link_libraries(check sizes)

add_test(NAME library COMMAND check library)
set_tests_properties(library PROPERTIES PASS_REGULAR_EXPRESSION "^long has 4 bytes")
add_test(NAME environment COMMAND check environment)
set_tests_properties(environment PROPERTIES ENVIRONMENT GREETING=hello PASS_REGULAR_EXPRESSION "^hello")
add_test(NAME failure COMMAND check failure)
set_tests_properties(failure PROPERTIES WILL_FAIL TRUE)
add_test(NAME crash COMMAND check crash)
