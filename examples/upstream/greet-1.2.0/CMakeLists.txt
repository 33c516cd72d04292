cmake_minimum_required(VERSION 3.16)
project(greet VERSION 1.2.0 LANGUAGES C)

add_library(greet SHARED greet.c)
set_target_properties(greet PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 1 PUBLIC_HEADER greet.h)
install(TARGETS greet)

enable_testing()
add_executable(expect expect.c)
target_link_libraries(expect greet)
add_test(NAME greets-a-name COMMAND expect "Hello, baker!" baker)
add_test(NAME greets-the-world COMMAND expect "Hello, world!")
