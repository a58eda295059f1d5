# Tests are not timed, and link much faster without it.
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION_RELEASE OFF)
if(CMAKE_C_COMPILER_ID STREQUAL "GNU")
    add_link_options(-fno-lto)
endif()

file(GLOB support_sources CONFIGURE_DEPENDS support/*.c support/${CANPEEL_SYSTEM}/*.c fuzz/frame_sequence.c
     fuzz/thingset_value.c)
add_library(canpeel_test_support STATIC ${support_sources})
target_link_libraries(canpeel_test_support PUBLIC canpeel_decoder)
target_compile_definitions(canpeel_test_support PUBLIC CANPEEL_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
# The sanitizers and qemu are too slow for more than a sample of each long sweep.
if(CANPEEL_SANITIZE OR CANPEEL_FUZZ OR CMAKE_CROSSCOMPILING_EMULATOR MATCHES "^qemu")
    target_compile_definitions(canpeel_test_support PUBLIC CANPEEL_SHORT_SWEEPS)
endif()

add_subdirectory(fuzz)
if(NOT CANPEEL_TESTS)
    return()
endif()

# Debian's own Python comes first: it is the one that has pytest, python-can and cbor2.
find_program(CANPEEL_PYTHON python3 HINTS /usr/bin REQUIRED)

# Each tools/NAME.c is a program that tests or the benchmark run. Each test_NAME.c is a GLib test program, and each
# test_NAME.py one for pytest. FOLDER/test_NAME is the test FOLDER/NAME.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} test_*.c test_*.py tools/*.c)
if(NOT TARGET canpeel_plugin)
    list(FILTER sources EXCLUDE REGEX "^plugin/")
endif()
if(NOT PCAP_FOUND)
    list(REMOVE_ITEM sources tools/pcap_loop.c)
endif()
set(decoder_dir ${PROJECT_BINARY_DIR})
if(CMAKE_CROSSCOMPILING)
    list(FILTER sources EXCLUDE REGEX "^(project|tools)/")
    if(NOT WIN32)
        list(FILTER sources EXCLUDE REGEX "\\.py$")
        set(decoder_dir ${PROJECT_BINARY_DIR}/run)
    endif()
    # The Python tests and the runners are of this machine, and start the decoder through a script.
    list(JOIN CMAKE_CROSSCOMPILING_EMULATOR "\" \"" emulator)
    file(GENERATE OUTPUT ${decoder_dir}/canpeel
         CONTENT "#!/bin/sh\nexec \"${emulator}\" \"$<TARGET_FILE:canpeel>\" \"$@\"\n"
         FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE)
endif()
foreach(source IN LISTS sources)
    get_filename_component(program ${source} NAME_WE)
    set(command ${CANPEEL_PYTHON} -B -m pytest -q -rs -p no:cacheprovider ${CMAKE_CURRENT_SOURCE_DIR}/${source})
    if(source MATCHES "\\.c$")
        add_executable(${program} ${source})
        target_link_libraries(${program} PRIVATE canpeel_test_support)
        set(command ${program})
    endif()
    if(source MATCHES "^(.*/)test_(.*)\\.")
        set(name ${CMAKE_MATCH_1}${CMAKE_MATCH_2})
        add_test(NAME ${name} COMMAND ${command})
        set_tests_properties(${name} PROPERTIES TIMEOUT 600
                             ENVIRONMENT "CANPEEL_BUILD=${PROJECT_BINARY_DIR};CANPEEL_SANITIZE=${CANPEEL_SANITIZE}")
    endif()
endforeach()

if(TARGET canpeel_plugin)
    target_sources(test_layout PRIVATE ${PROJECT_SOURCE_DIR}/plugin/wiretap/layout.c)
    target_compile_definitions(test_layout PRIVATE $<TARGET_PROPERTY:canpeel_wiretap,COMPILE_DEFINITIONS>)
    target_link_libraries(test_layout PRIVATE canpeel_libwiretap)
endif()

# The reference cases and the trials include other people's recordings, so they are kept beside the checkout, and run if
# they are there.
set(shared ${PROJECT_SOURCE_DIR}/../shared)
if(NOT EXISTS ${shared}/run-cases)
    return()
endif()
function(add_shared_test name runner)
    add_test(NAME shared/${name} COMMAND ${CANPEEL_PYTHON} ${shared}/${runner} ${ARGN}
             WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
endfunction()

add_shared_test(cases/decoder run-cases --decoder ${decoder_dir}/canpeel)
add_shared_test(signal-cases/decoder run-cases --decoder ${decoder_dir}/canpeel ${shared}/signal-cases)
if(NOT WIN32)
    add_shared_test(trials/arm run-trials ${decoder_dir} ${shared}/trials/arm)
endif()
# The other runners start tshark themselves, with no ASan runtime.
if(TARGET canpeel_plugin AND NOT CANPEEL_SANITIZE)
    foreach(group cases signal-cases)
        file(GLOB_RECURSE cases ${shared}/${group}/case.json)
        list(TRANSFORM cases REPLACE "/case.json$" "")
        # Known exceptions: the runner installs no file reader, and Wireshark 4.6's own takes 00000011# for an 11-bit ID.
        if(EPAN_VERSION VERSION_GREATER_EQUAL 4.6)
            list(FILTER cases EXCLUDE REGEX "/(07-extended-ids|07-ids-and-names)$")
        endif()
        add_shared_test(${group}/plugin run-cases --plugin $<TARGET_FILE:canpeel_plugin> ${cases})
    endforeach()
    # The longest test starts first.
    set_tests_properties(shared/cases/plugin PROPERTIES COST 100)
    foreach(group first verdicts rules messages series batches canedge formats limits recognition protocols loss check signals wireshark recordings logs live)
        add_shared_test(trials/${group} run-trials ${PROJECT_BINARY_DIR} ${shared}/trials/${group})
    endforeach()
    # It takes the files that each release stored from the history.
    if(EXISTS ${PROJECT_SOURCE_DIR}/.git)
        add_shared_test(releases check-releases ${PROJECT_BINARY_DIR})
    endif()
endif()
