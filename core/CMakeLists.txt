file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
add_library(canpeel_core STATIC ${sources})
target_include_directories(canpeel_core PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(canpeel_core PUBLIC PkgConfig::GLIB $<$<NOT:$<PLATFORM_ID:Windows>>:m>)
