//! The `robot` node.

fn main() -> std::process::ExitCode {
    regroup_node::robot()
}
