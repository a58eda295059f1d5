# For scripts/build-windows, which puts the libraries in CANPEEL_LIBRARIES.
set(CMAKE_SYSTEM_NAME Windows)
set(CMAKE_SYSTEM_PROCESSOR AMD64)
set(CMAKE_C_COMPILER x86_64-w64-mingw32-gcc)
set(CMAKE_CROSSCOMPILING_EMULATOR wine)
# The Universal C runtime, which GLib and Wireshark use too: errno passes between them.
set(CMAKE_C_FLAGS_INIT "-specs=$ENV{CANPEEL_LIBRARIES}/ucrt.specs -D_UCRT")
set(CMAKE_MODULE_LINKER_FLAGS_INIT -static-libgcc)
set(ENV{PKG_CONFIG_LIBDIR} $ENV{CANPEEL_LIBRARIES}/pkgconfig)
