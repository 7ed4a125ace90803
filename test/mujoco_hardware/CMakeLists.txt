# Built by ros2_control_robot.py, against an installed ros2_control and the MuJoCo of our Python.
cmake_minimum_required(VERSION 3.16)
project(mujoco_hardware C CXX)

find_package(hardware_interface REQUIRED)
find_package(pluginlib REQUIRED)

add_library(mujoco_hardware SHARED mujoco_system.cpp)
target_compile_features(mujoco_hardware PRIVATE cxx_std_17)
target_include_directories(mujoco_hardware PRIVATE ${MUJOCO_INCLUDE})
target_link_libraries(
  mujoco_hardware hardware_interface::hardware_interface pluginlib::pluginlib ${MUJOCO_LIBRARY}
)
