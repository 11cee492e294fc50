# Nothing is compiled here: this finds the right Python and copies files. Among them are the C++
# sources of the software USRP, which `gr_dce rehearse` compiles for the UHD that it finds.
cmake_minimum_required(VERSION 3.16)
project(gr-dce NONE)

set(skip PATTERN "__pycache__" EXCLUDE REGEX "examples/.*dce_[^/]*\\.py$" EXCLUDE)

if(SKBUILD)
  # A wheel. It has no gnuradio/__init__.py, so it joins the system's package of that name.
  install(DIRECTORY python/dce DESTINATION gnuradio ${skip})
  install(DIRECTORY grc examples DESTINATION gnuradio/dce ${skip})
  return()
endif()

# GNU Radio imports only in the Python that it was built for, which may not be the first on PATH.
if(NOT PYTHON_EXECUTABLE)
  find_program(python_on_path python3)
  foreach(candidate /usr/bin/python3 ${python_on_path})
    execute_process(COMMAND ${candidate} -c "import gnuradio.gr"
                    RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
    if(NOT failed)
      set(PYTHON_EXECUTABLE ${candidate} CACHE FILEPATH "The Python that imports GNU Radio")
      break()
    endif()
  endforeach()
endif()
if(NOT PYTHON_EXECUTABLE)
  message(FATAL_ERROR "No Python imports GNU Radio. Install it, or set -DPYTHON_EXECUTABLE.")
endif()

get_filename_component(prefix "${CMAKE_INSTALL_PREFIX}" ABSOLUTE BASE_DIR "${CMAKE_BINARY_DIR}")
execute_process(COMMAND ${PYTHON_EXECUTABLE} ${CMAKE_SOURCE_DIR}/cmake/python_dir.py "${prefix}"
                RESULT_VARIABLE failed OUTPUT_VARIABLE python_dir OUTPUT_STRIP_TRAILING_WHITESPACE)
if(failed)
  message(FATAL_ERROR "${PYTHON_EXECUTABLE}: ${python_dir}")
endif()
if(NOT GR_PYTHON_DIR)
  set(GR_PYTHON_DIR "${python_dir}")
endif()
get_filename_component(GR_PYTHON_DIR "${GR_PYTHON_DIR}" ABSOLUTE BASE_DIR "${prefix}")
message(STATUS "Python: ${PYTHON_EXECUTABLE}; module: ${GR_PYTHON_DIR}/gnuradio/dce")

configure_file(cmake/gr_dce.in ${CMAKE_BINARY_DIR}/gr_dce @ONLY)
install(PROGRAMS ${CMAKE_BINARY_DIR}/gr_dce DESTINATION bin)
install(DIRECTORY python/dce DESTINATION ${GR_PYTHON_DIR}/gnuradio ${skip})
install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks)
install(DIRECTORY examples/ DESTINATION share/gnuradio/examples/dce ${skip})
install(DIRECTORY docs DESTINATION share/doc/gr-dce)
install(FILES README.md CHANGELOG.md CONTRIBUTING.md LICENSE DESTINATION share/doc/gr-dce)

configure_file(cmake/uninstall.cmake.in ${CMAKE_BINARY_DIR}/uninstall.cmake @ONLY)
add_custom_target(uninstall COMMAND ${CMAKE_COMMAND} -P ${CMAKE_BINARY_DIR}/uninstall.cmake)

# The manual page and ctest run the sources in place, and need nothing that the module does not.
file(MAKE_DIRECTORY ${CMAKE_BINARY_DIR}/in_place/gnuradio)
file(CREATE_LINK ${CMAKE_SOURCE_DIR}/python/dce ${CMAKE_BINARY_DIR}/in_place/gnuradio/dce SYMBOLIC)
set(in_place "PYTHONPATH=${CMAKE_BINARY_DIR}/in_place:$ENV{PYTHONPATH}")

set(ZSH_COMPLETION_DIR share/zsh/site-functions CACHE STRING "Where zsh looks for completions")
set(made ${CMAKE_BINARY_DIR}/gr_dce)
add_custom_target(command_files ALL VERBATIM
                  COMMAND ${CMAKE_COMMAND} -E env ${in_place} ${PYTHON_EXECUTABLE} -B
                          ${CMAKE_SOURCE_DIR}/cmake/command_files.py ${CMAKE_BINARY_DIR})
install(FILES ${made}.1 DESTINATION share/man/man1 OPTIONAL)
install(FILES ${made}.bash DESTINATION share/bash-completion/completions RENAME gr_dce OPTIONAL)
install(FILES ${made}.zsh DESTINATION ${ZSH_COMPLETION_DIR} RENAME _gr_dce OPTIONAL)
install(FILES ${made}.fish DESTINATION share/fish/vendor_completions.d OPTIONAL)

enable_testing()
foreach(case Plan FlatLink OfdmLink)
  add_test(NAME qa_${case} COMMAND ${PYTHON_EXECUTABLE} ${CMAKE_SOURCE_DIR}/tests/qa_dce.py ${case})
  set_tests_properties(qa_${case} PROPERTIES ENVIRONMENT "${in_place}")
endforeach()
