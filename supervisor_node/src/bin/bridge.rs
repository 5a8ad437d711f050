//! The `bridge` node.

fn main() -> std::process::ExitCode {
    regroup_node::bridge()
}
