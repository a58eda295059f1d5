find_package(Threads REQUIRED)

# A library, so that tests and fuzzers can link all but main().
file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
list(REMOVE_ITEM sources ${CMAKE_CURRENT_SOURCE_DIR}/main.c)
add_library(canpeel_decoder STATIC ${sources})
target_link_libraries(canpeel_decoder PUBLIC canpeel_formats canpeel_live Threads::Threads)

add_executable(canpeel main.c)
target_link_libraries(canpeel PRIVATE canpeel_decoder)
set_target_properties(canpeel PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
install(TARGETS canpeel COMPONENT decoder)
