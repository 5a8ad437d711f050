//! The `operator` node.

fn main() -> std::process::ExitCode {
    regroup_node::operator()
}
