//! The `supervisor` node.

fn main() -> std::process::ExitCode {
    regroup_node::supervisor()
}
