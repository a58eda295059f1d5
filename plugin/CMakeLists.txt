# An installed Wireshark has a pkg-config file on Linux and macOS, and only a CMake package on Windows.
add_library(canpeel_epan INTERFACE)
pkg_check_modules(EPAN IMPORTED_TARGET wireshark>=4.0)
if(EPAN_FOUND)
    target_link_libraries(canpeel_epan INTERFACE PkgConfig::EPAN)
    set(CMAKE_REQUIRED_LIBRARIES PkgConfig::EPAN)
    pkg_get_variable(plugin_dir wireshark plugindir)
    pkg_get_variable(wireshark_prefix wireshark prefix)
else()
    if(WIN32)
        find_package(Wireshark CONFIG QUIET)
    endif()
    if(NOT Wireshark_FOUND)
        set(cause "Wireshark's development files (4.0 or later; on Debian, libwireshark-dev) were not found")
        string(TOUPPER "${CANPEEL_PLUGIN}" wanted)
        if(wanted STREQUAL "AUTO")
            message(STATUS "Leaving out the Wireshark plugin: ${cause}")
            return()
        endif()
        message(FATAL_ERROR "${cause}")
    endif()
    target_link_libraries(canpeel_epan INTERFACE epan)
    set(CMAKE_REQUIRED_LIBRARIES epan PkgConfig::GLIB)
    set(plugin_dir "${Wireshark_PLUGIN_INSTALL_DIR}")
    set(wireshark_prefix "${Wireshark_INSTALL_PREFIX}")
endif()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
add_library(canpeel_plugin MODULE ${sources})
target_link_libraries(canpeel_plugin PRIVATE canpeel_core canpeel_os canpeel_epan)
if(NOT MSVC)
    target_compile_options(canpeel_plugin PRIVATE -Werror=incompatible-pointer-types)
endif()
set_target_properties(canpeel_plugin PROPERTIES OUTPUT_NAME canpeel PREFIX ""
                                                LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

# Defines NAME for compat.h if EXPRESSION compiles after including HEADER.
include(CheckCSourceCompiles)
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
function(probe name header expression)
    # The version is part of the cached answer's name, so an upgrade of Wireshark is probed afresh.
    string(MAKE_C_IDENTIFIER "${name}_${EPAN_VERSION}${Wireshark_VERSION}" answer)
    check_c_source_compiles("#include <wireshark.h>
                             #include <epan/packet.h>
                             #include <${header}>
                             size_t probe = sizeof(${expression});" ${answer})
    if(${answer})
        target_compile_definitions(canpeel_plugin PRIVATE ${name})
    endif()
endfunction()

probe(EPAN_HAS_PLUGIN_DESCRIBE wsutil/plugins.h "WS_PLUGIN_DESC_DISSECTOR")
probe(EPAN_HEURISTIC_IS_BOOL epan/packet.h "_Generic(((heur_dissector_t)0)(0, 0, 0, 0), _Bool: 1)")
probe(EPAN_PREFERENCE_IS_BOOL epan/prefs.h
      "_Generic(&prefs_register_bool_preference,
                void (*)(module_t *, const char *, const char *, const char *, _Bool *): 1)")
probe(EPAN_DEPENDS_BY_FRAME epan/packet.h
      "_Generic(&mark_frame_as_depended_upon, void (*)(frame_data *, uint32_t): 1)")
probe(EPAN_INTERFACE_HAS_SECTION epan/epan.h "epan_get_interface_name(0, 0, 0)")
probe(EPAN_HAS_TRY_WITH_DATA epan/packet.h "&dissector_try_payload_with_data")
probe(EPAN_FILTER_HAS_USER_DATA epan/conversation_filter.h "((build_filter_string_func)0)(0, 0)")
probe(EPAN_FILTER_IS_BOOL epan/conversation_filter.h
      "_Generic((is_filter_valid_func)0, _Bool (*)(packet_info *, void *): 1)")

# Wireshark looks only in its own folders, whatever our prefix is.
set(CANPEEL_PLUGIN_DIR "" CACHE PATH "Where to install the plugin, if not in Wireshark's own plugin folder")
set(CANPEEL_PROFILES_DIR "" CACHE PATH "Where to install the profile, if not among Wireshark's own profiles")
if(NOT CANPEEL_PLUGIN_DIR)
    set(CANPEEL_PLUGIN_DIR "${plugin_dir}/epan")
endif()
if(NOT CANPEEL_PROFILES_DIR)
    set(CANPEEL_PROFILES_DIR "${wireshark_prefix}/share/wireshark/profiles")
endif()
install(TARGETS canpeel_plugin LIBRARY DESTINATION "${CANPEEL_PLUGIN_DIR}" COMPONENT plugin)
install(DIRECTORY profile/ DESTINATION "${CANPEEL_PROFILES_DIR}/canpeel" COMPONENT plugin)

# A plugin folder for scripts/tshark-with-plugin: links to Wireshark's own plugins, and to this one as built.
if(UNIX)
    get_filename_component(version "${plugin_dir}" NAME)
    set(staged "${PROJECT_BINARY_DIR}/wireshark-plugins/${version}")
    file(GLOB stock_plugins RELATIVE "${plugin_dir}" "${plugin_dir}/*/*.so")
    file(REMOVE_RECURSE "${PROJECT_BINARY_DIR}/wireshark-plugins")
    file(MAKE_DIRECTORY "${staged}/epan" "${staged}/wiretap" "${staged}/codecs")
    list(FILTER stock_plugins INCLUDE REGEX "^(epan|wiretap|codecs)/")
    foreach(name IN LISTS stock_plugins)
        file(CREATE_LINK "${plugin_dir}/${name}" "${staged}/${name}" SYMBOLIC)
    endforeach()
    file(CREATE_LINK ../../../canpeel.so "${staged}/epan/canpeel.so" SYMBOLIC)
endif()
