//! The `recorder` node.

fn main() -> std::process::ExitCode {
    regroup_node::recorder()
}
