# Strips the programs and plugins that CPack is about to pack, as Debian does. CPACK_STRIP_FILES would leave .comment.
file(GLOB_RECURSE files "${CPACK_TEMPORARY_DIRECTORY}/*")
foreach(path IN LISTS files)
    file(READ "${path}" magic LIMIT 4 HEX)
    if(magic STREQUAL "7f454c46")
        execute_process(COMMAND "${CPACK_OBJCOPY_EXECUTABLE}" --strip-unneeded --remove-section=.comment "${path}"
                        COMMAND_ERROR_IS_FATAL ANY)
    endif()
endforeach()
