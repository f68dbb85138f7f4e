cmake_minimum_required(VERSION 3.16)
project(dfl_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/Baseline.msg
  msg/Cause.msg
  msg/Causes.msg
  msg/Fix.msg
  msg/RadioPackets.msg
  msg/Rss.msg
  msg/Site.msg
  msg/TagRanges.msg
  msg/Track.msg
  msg/Tracks.msg
  msg/Walls.msg
  srv/DeclareEmpty.srv
  DEPENDENCIES geometry_msgs std_msgs
)

# CMake refuses to export a folder inside the source tree, and `make build` puts NumPy there.
if(TARGET ${PROJECT_NAME}__rosidl_generator_py)
  set_property(TARGET ${PROJECT_NAME}__rosidl_generator_py PROPERTY INTERFACE_INCLUDE_DIRECTORIES)
endif()

# ament_python_install_package collides with the generated package of the same name, so the code
# is installed beside it. This comes second, so that our __init__.py replaces the generated one.
ament_get_python_install_dir(python_dir)
install(DIRECTORY dfl_ros/ DESTINATION ${python_dir}/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE
  PATTERN "*.pyc" EXCLUDE
)
install(DIRECTORY firmware DESTINATION ${python_dir}/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE
  PATTERN "*.pyc" EXCLUDE
  PATTERN "*.ini" EXCLUDE
)

function(install_script name module destination)
  configure_file(resource/executable.py.in scripts/${name} @ONLY)
  install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/scripts/${name} DESTINATION ${destination})
endfunction()

install_script(dfl cli.main bin)
foreach(node radio_bridge rss_synchronizer image_filter target_tracker node_localizer
    tag_tracker track_merger people_guard demo)
  install_script(${node} nodes.${node} lib/${PROJECT_NAME})
endforeach()

install(DIRECTORY config examples launch resource DESTINATION share/${PROJECT_NAME}
  USE_SOURCE_PERMISSIONS
  PATTERN "__pycache__" EXCLUDE
  PATTERN "*.pyc" EXCLUDE
  PATTERN "*.in" EXCLUDE
)

install(FILES LICENSE DESTINATION share/${PROJECT_NAME})

# One test for each folder, so that `colcon test --ctest-args -R radio` runs a part.
if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  file(GLOB folders RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/test CONFIGURE_DEPENDS test/*)
  list(FILTER folders EXCLUDE REGEX "^_|[.]")
  list(REMOVE_ITEM folders esp32)  # needs MicroPython, which has no rosdep key
  foreach(folder ${folders})
    ament_add_pytest_test(${folder} test/${folder}
      WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
      TIMEOUT 3600
    )
  endforeach()
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
