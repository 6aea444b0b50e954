cmake_minimum_required(VERSION 3.19)
project(controller LANGUAGES C)

# Regenerate the code whenever the problem file changes.
set(problem "${CMAKE_CURRENT_SOURCE_DIR}/heater.toml")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${problem}")
execute_process(COMMAND hornergen train "${problem}" WORKING_DIRECTORY "${CMAKE_BINARY_DIR}" COMMAND_ERROR_IS_FATAL ANY)
execute_process(
    COMMAND hornergen export heater.horner.json --target c --package cmake --selftest
        --cpu cortex-m4f --tol 0.005 --optimize size --derivatives 1
    WORKING_DIRECTORY "${CMAKE_BINARY_DIR}" COMMAND_ERROR_IS_FATAL ANY)

add_compile_options(-O2 -pedantic -Wall -Wextra -Wconversion -Wdouble-promotion -Werror)
add_subdirectory("${CMAKE_BINARY_DIR}/heater" heater-build)

set(boards "${CMAKE_CURRENT_SOURCE_DIR}/../boards")
add_executable(controller.elf main.c "${boards}/startup.c" "${boards}/stm32f405/board.c")
target_include_directories(controller.elf PRIVATE "${boards}")
target_link_libraries(controller.elf PRIVATE hornergen::heater)
target_link_options(controller.elf PRIVATE -nostdlib "-L${boards}" "-T${boards}/stm32f405/link.ld" -Wl,--gc-sections)
