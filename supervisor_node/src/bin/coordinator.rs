//! The `coordinator` node.

fn main() -> std::process::ExitCode {
    regroup_node::coordinator()
}
