//! The `simulator` node.

fn main() -> std::process::ExitCode {
    regroup_node::simulator()
}
