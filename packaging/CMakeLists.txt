# What is installed beside the two programs, and the Debian packages that scripts/build-packages makes.
set(doc_root ${CMAKE_INSTALL_DATAROOTDIR}/doc)

if(TARGET canpeel AND UNIX)
    configure_file(canpeel.1.in canpeel.1 @ONLY)
    # CMake's own compression writes the time into the file, which Debian forbids.
    execute_process(COMMAND gzip -9nkf ${CMAKE_CURRENT_BINARY_DIR}/canpeel.1)
    install(FILES ${CMAKE_CURRENT_BINARY_DIR}/canpeel.1.gz DESTINATION ${CMAKE_INSTALL_MANDIR}/man1 COMPONENT decoder)
    install(FILES canpeel.bash RENAME canpeel DESTINATION ${CMAKE_INSTALL_DATAROOTDIR}/bash-completion/completions
            COMPONENT decoder)
endif()
if(TARGET canpeel)
    install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs/ DESTINATION ${doc_root}/canpeel COMPONENT decoder)
    install(FILES copyright DESTINATION ${doc_root}/canpeel COMPONENT decoder)
endif()
if(TARGET canpeel_plugin)
    # The plugins' package needs no other, and its pages link to most of the manual.
    install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs/ DESTINATION ${doc_root}/canpeel-wireshark COMPONENT plugin)
    install(FILES copyright DESTINATION ${doc_root}/canpeel-wireshark COMPONENT plugin)
endif()

# The extcap is a copy of the program: the plugins' package then needs no other, and CAP_NET_RAW can go to it alone.
if(TARGET canpeel AND TARGET canpeel_plugin AND UNIX)
    set(CANPEEL_EXTCAP_DIR "" CACHE PATH "Where to install the extcap, if not in Wireshark's own extcap folder")
    if(NOT CANPEEL_EXTCAP_DIR)
        # The pkg-config file does not name the folder. Without tshark, it is taken to be Wireshark's default.
        execute_process(COMMAND ${EPAN_PREFIX}/bin/tshark -G folders OUTPUT_VARIABLE folders ERROR_QUIET)
        if(folders MATCHES "\n(Global )?Extcap path:[ \t]*([^\n]+)")
            set(CANPEEL_EXTCAP_DIR "${CMAKE_MATCH_2}")
        elseif(EPAN_VERSION VERSION_GREATER_EQUAL 4.6)
            set(CANPEEL_EXTCAP_DIR "${EPAN_PREFIX}/libexec/wireshark/extcap")
        else()
            set(CANPEEL_EXTCAP_DIR "${EPAN_LIBDIR}/wireshark/extcap")
        endif()
    endif()
    install(TARGETS canpeel DESTINATION "${CANPEEL_EXTCAP_DIR}" COMPONENT plugin)
endif()

# CPack installs each component by name, so it takes these files. cmake --install leaves them out.
set(overrides DESTINATION ${CMAKE_INSTALL_DATAROOTDIR}/lintian/overrides EXCLUDE_FROM_ALL)
if(TARGET canpeel)
    install(FILES canpeel.lintian-overrides RENAME canpeel ${overrides} COMPONENT decoder)
endif()
if(TARGET canpeel_plugin)
    install(FILES canpeel-wireshark.lintian-overrides RENAME canpeel-wireshark ${overrides} COMPONENT plugin)
endif()

set(CPACK_GENERATOR DEB)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_PRE_BUILD_SCRIPTS ${CMAKE_CURRENT_SOURCE_DIR}/strip.cmake)
# Debian's format needs an address. The project has none, so this one is in a domain reserved for that.
set(CPACK_PACKAGE_CONTACT "The canpeel developers <nobody@canpeel.invalid>" CACHE STRING "The packages' maintainer")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION net)
# This also ties the plugin to the Wireshark that it was built for, whose library has a package for each version.
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE
                                                WORLD_READ WORLD_EXECUTE)

set(CPACK_DEBIAN_DECODER_PACKAGE_NAME canpeel)
set(CPACK_DEBIAN_DECODER_DESCRIPTION "\
The canpeel command decodes, converts, summarises and checks CAN captures.
It reads pcap, pcapng, candump, ASC, BLF, MF4 and other logs, unwraps their
tunnels, and decodes signals with DBC files. It does not need Wireshark.")
set(CPACK_DEBIAN_PLUGIN_PACKAGE_NAME canpeel-wireshark)
set(CPACK_DEBIAN_PLUGIN_DESCRIPTION "\
This package adds canpeel to Wireshark and tshark: the dissectors, a file
reader for CAN logs, an extcap for live capture from gateways, and a
configuration profile.")
set(CPACK_DEBIAN_PLUGIN_PACKAGE_RECOMMENDS "wireshark | tshark")
set(CPACK_DEBIAN_PLUGIN_PACKAGE_SUGGESTS canpeel)
include(CPack)
