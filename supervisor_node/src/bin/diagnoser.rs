//! The `diagnoser` node.

fn main() -> std::process::ExitCode {
    regroup_node::diagnoser()
}
