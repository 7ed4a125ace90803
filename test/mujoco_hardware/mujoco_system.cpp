// A ros2_control hardware interface onto MuJoCo. Its parameter `model` names a compiled model,
// whose first keyframe is the start pose.
//
// Each joint takes an effort, a velocity or a position, by whichever interface is claimed. Like a
// real drive, it is limp once it is let go, and in effort mode until a command comes. Before its
// first controller it holds its position.

#include <mujoco/mujoco.h>

#include <algorithm>
#include <cmath>
#include <hardware_interface/system_interface.hpp>
#include <memory>
#include <pluginlib/class_list_macros.hpp>
#include <string>
#include <vector>

namespace mujoco_hardware {

using hardware_interface::CallbackReturn;
using hardware_interface::return_type;

struct Joint {
  std::string name;
  int position, velocity, motor;  // Its addresses in MuJoCo's arrays.
  double stiffness, damping, friction, set_point;
  std::string mode = "brake";
};

struct Reading {
  std::string interface;
  int address;
  double sign;
};

class MujocoSystem : public hardware_interface::SystemInterface {
 public:
  CallbackReturn on_configure(const rclcpp_lifecycle::State&) override {
    model_.reset(mj_loadModel(info_.hardware_parameters.at("model").c_str(), nullptr));
    if (!model_) return CallbackReturn::ERROR;
    data_.reset(mj_makeData(model_.get()));
    mj_resetDataKeyframe(model_.get(), data_.get(), 0);
    for (const auto& joint : info_.joints) add_joint(joint);
    for (const auto& sensor : info_.sensors) {
      for (const auto& state : sensor.state_interfaces) {
        const auto& given = state.parameters;
        readings_.push_back({sensor.name + "/" + state.name, std::stoi(given.at("address")),
                             std::stod(given.at("sign"))});
      }
    }
    mj_forward(model_.get(), data_.get());
    return CallbackReturn::SUCCESS;
  }

  return_type perform_command_mode_switch(const std::vector<std::string>& starting,
                                          const std::vector<std::string>& stopping) override {
    for (auto& joint : joints_) {
      for (const char* mode : {"effort", "velocity", "position"}) {
        if (std::count(stopping.begin(), stopping.end(), joint.name + "/" + mode)) joint.mode = "";
      }
      for (const char* mode : {"effort", "velocity", "position"}) {
        const std::string interface = joint.name + "/" + mode;
        if (!std::count(starting.begin(), starting.end(), interface)) continue;
        if (joint.mode != "brake") joint.set_point = data_->qpos[joint.position];
        joint.mode = mode;
        set_command(interface, joint.mode == "position" ? joint.set_point : 0.0);
      }
    }
    return return_type::OK;
  }

  return_type read(const rclcpp::Time&, const rclcpp::Duration&) override {
    for (const auto& joint : joints_) {
      const double speed = data_->qvel[joint.velocity];
      const double servo_damping = model_->dof_damping[joint.velocity] - joint.friction;
      set_state(joint.name + "/position", data_->qpos[joint.position]);
      set_state(joint.name + "/velocity", speed);
      set_state(joint.name + "/effort", data_->ctrl[joint.motor] - servo_damping * speed);
    }
    for (const auto& reading : readings_) {
      set_state(reading.interface, reading.sign * data_->sensordata[reading.address]);
    }
    return return_type::OK;
  }

  // The physics keeps up with the clock, so a late cycle leaves the last command on for longer.
  return_type write(const rclcpp::Time&, const rclcpp::Duration& period) override {
    const double step = model_->opt.timestep;
    for (lag_ = std::min(lag_ + period.seconds(), 0.02); lag_ > step / 2; lag_ -= step) {
      for (auto& joint : joints_) drive(joint, step);
      mj_step(model_.get(), data_.get());
    }
    return return_type::OK;
  }

 private:
  void add_joint(const hardware_interface::ComponentInfo& info) {
    const int id = mj_name2id(model_.get(), mjOBJ_JOINT, info.name.c_str());
    const int position = model_->jnt_qposadr[id], velocity = model_->jnt_dofadr[id];
    joints_.push_back({info.name, position, velocity,
                       mj_name2id(model_.get(), mjOBJ_ACTUATOR, info.name.c_str()),
                       std::stod(info.parameters.at("stiffness")),
                       std::stod(info.parameters.at("damping")), model_->dof_damping[velocity],
                       data_->qpos[position]});
  }

  // A servo's damping goes to the engine, which integrates it stably at any value.
  void drive(Joint& joint, double step) {
    const bool is_limp = joint.mode.empty(), has_servo = !is_limp && joint.mode != "effort";
    const bool is_commanded = !is_limp && joint.mode != "brake";
    const double command = is_commanded ? get_command(joint.name + "/" + joint.mode) : 0.0;
    if (joint.mode == "position" && std::isfinite(command)) joint.set_point = command;
    if (joint.mode == "velocity") joint.set_point += step * command;
    const double spring = joint.stiffness * (joint.set_point - data_->qpos[joint.position]);
    data_->ctrl[joint.motor] = has_servo ? spring : command;
    model_->dof_damping[joint.velocity] = joint.friction + (has_servo ? joint.damping : 0.0);
  }

  std::unique_ptr<mjModel, decltype(&mj_deleteModel)> model_{nullptr, mj_deleteModel};
  std::unique_ptr<mjData, decltype(&mj_deleteData)> data_{nullptr, mj_deleteData};
  std::vector<Joint> joints_;
  std::vector<Reading> readings_;
  double lag_ = 0.0;
};

}  // namespace mujoco_hardware

PLUGINLIB_EXPORT_CLASS(mujoco_hardware::MujocoSystem, hardware_interface::SystemInterface)
