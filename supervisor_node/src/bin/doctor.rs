//! The `doctor` node.

fn main() -> std::process::ExitCode {
    regroup_node::doctor()
}
