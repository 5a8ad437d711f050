//! The `robots` node.

fn main() -> std::process::ExitCode {
    regroup_node::robots()
}
