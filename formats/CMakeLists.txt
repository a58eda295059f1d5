pkg_check_modules(FORMAT_LIBRARIES REQUIRED IMPORTED_TARGET zlib libdeflate libzstd liblz4 libgcrypt)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
add_library(canpeel_formats STATIC ${sources})
target_link_libraries(canpeel_formats PUBLIC canpeel_core canpeel_os PkgConfig::FORMAT_LIBRARIES)
