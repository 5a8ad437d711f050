use rstest::rstest;

use super::*;

/// The parameters of `/fleet/g1/supervisor`, from a file and then from `rules`.
fn read(file: &str, rules: &[&str]) -> Result<Parameters> {
    let path = tempfile::NamedTempFile::new()?;
    std::fs::write(&path, file)?;
    let path = path.path().to_str().unwrap();
    let mut words = vec!["--ros-args", "-r", "__ns:=/fleet/g1", "--params-file", path];
    words.extend(rules.iter().flat_map(|rule| ["-p", rule]));
    let arguments = Arguments::new("supervisor", words.into_iter().map(String::from))?;
    Ok(Parameters::read(
        &arguments,
        &["/fleet/g1/supervisor".to_owned()],
    ))
}

fn speed(file: &str, rules: &[&str]) -> Result<f64> {
    let mut parameters = read(file, rules)?;
    let speed = parameters.number("speed", 1.0, 0.1..=10.0)?;
    parameters.finish()?;
    Ok(speed)
}

#[rstest]
#[case("/**", true)]
#[case("/**/supervisor", true)]
#[case("/fleet/g1/supervisor", true)]
#[case("/fleet/*/supervisor", true)]
#[case("/**/g1/*", true)]
#[case("supervisor", true)]
#[case("g1/supervisor", true)]
#[case("/supervisor", false)]
#[case("/*/supervisor", false)]
#[case("g2/supervisor", false)]
#[case("/**/diagnoser", false)]
fn sections_apply_by_name(#[case] section: &str, #[case] applies: bool) {
    let file = format!("'{section}': {{ros__parameters: {{speed: 2}}}}");
    assert_eq!(speed(&file, &[]).unwrap(), if applies { 2.0 } else { 1.0 });
}

#[rstest]
#[case::nested("/fleet: {g1: {supervisor: {ros__parameters: {speed: 2.0}}}}", &[])]
#[case::later_wins("/**: {ros__parameters: {speed: 5}}", &["speed:=2"])]
#[case::one_node("", &["supervisor:speed:=2", "diagnoser:speed:=3"])]
#[case::of_others("/**: {ros__parameters: {speed: 2, seed: 4, base_frame: x}}", &[])]
#[case::two_sections("/**: {ros__parameters: {speed: 2}}\n/**: {ros__parameters: {a: 1}}", &[])]
#[case::two_documents("/**: {ros__parameters: {a: 1}}\n---\n/**: {ros__parameters: {speed: 2}}", &[])]
#[case::repeated("/**: {ros__parameters: {speed: 5, speed: 2.}}", &[])]
#[case::longer_names("/**: {ros__parameters: {speed: {most: 5}}}", &["speed.least:=1", "speed:=0x2"])]
#[case::alike("/**: {ros__parameters: {speed: 2, speeds: [1, 3]}}", &[])]
#[case::plural("", &["speed:=2", "speeds:=3"])]
fn accepted(#[case] file: &str, #[case] rules: &[&str]) {
    assert_eq!(speed(file, rules).unwrap(), 2.0);
}

#[rstest]
#[case("", &["sped:=2"], "unknown parameter `sped` on the command line; the nearest is `speed`")]
#[case("supervisor: {ros__parameters: {Speed: 2}}", &[], "unknown parameter `Speed`")]
#[case("supervisor: {ros_parameters: {speed: 2}}", &[], "`speed` is not under `ros__parameters`")]
#[case("", &["speed:=fast"], "must be a number from 0.1 to 10, not `fast`")]
#[case("", &["speed:=.nan"], "must be a number")]
#[case("", &["speed:=-1"], "must be a number")]
fn refused(#[case] file: &str, #[case] rules: &[&str], #[case] message: &str) {
    let error = speed(file, rules).unwrap_err().to_string();
    assert!(error.contains(message), "{error}");
}

#[rstest]
#[case("[on, no, 1]")]
#[case::as_launch_writes_it("!!python/tuple ['on', 'no', '1']")]
fn names_stay_names(#[case] list: &str) {
    let file = format!("/**:\n  ros__parameters:\n    automatic: {list}");
    let names = read(&file, &[]).unwrap().names("automatic").unwrap();
    assert_eq!(names, ["on", "no", "1"]);
}

#[rstest]
#[case("/**: {ros__parameters: {sped: 2}}", &[], 1)]
#[case("", &["wheel:=2", "seed:=1"], 2)]
#[case("/**: {ros__parameters: {wheel: 2, seed: 1}}", &[], 0)]
fn a_name_that_may_be_anothers_is_at_most_warned_of(
    #[case] file: &str,
    #[case] rules: &[&str],
    #[case] warnings: usize,
) {
    let mut parameters = read(file, rules).unwrap();
    parameters.number("speed", 1.0, 0.1..=10.0).unwrap();
    assert_eq!(parameters.finish().unwrap().1.len(), warnings);
}

#[rstest]
#[case("no", Some(false))]
#[case("On", Some(true))]
#[case("y", Some(true))]
#[case("'true'", None)]
fn truth_values_are_those_of_rcl(#[case] text: &str, #[case] value: Option<bool>) {
    let mut parameters = read("", &[&format!("web:={text}")]).unwrap();
    assert_eq!(parameters.flag("web", value != Some(true)).ok(), value);
}

#[rstest]
#[case("--ros-args -r odom:=/base/odom", "/base/odom")]
#[case("--ros-args -r /r/odom:=raw -r odom:=later", "/r/raw")]
#[case("--ros-args -r bridge:odom:=~/in -r __node:=bridge", "/r/bridge/in")]
#[case("--ros-args -r other:odom:=raw", "/r/odom")]
#[case("--ros-args -r rostopic://odom:=raw", "/r/raw")]
#[case("--ros-args -r rosservice://odom:=raw", "/r/odom")]
#[case("odom:=raw --verbose", "/r/raw")]
fn the_first_remapping_that_matches_counts(#[case] line: &str, #[case] name: &str) {
    let arguments = Arguments::new("bridge", line.split(' ').map(String::from)).unwrap();
    assert_eq!(arguments.remapped("/r", "/r/odom", Kind::Topic), name);
}
