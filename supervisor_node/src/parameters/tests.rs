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
    Parameters::read(&arguments, arguments.namespace().unwrap())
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
fn accepted(#[case] file: &str, #[case] rules: &[&str]) {
    assert_eq!(speed(file, rules).unwrap(), 2.0);
}

#[rstest]
#[case("", &["pace:=2"], "unknown parameter `pace` on the command line; the nearest is `speed`")]
#[case("/**: {ros__parameters: {sped: 2}}", &[], "unknown parameter `sped`")]
#[case("supervisor: {ros__parameters: {seed: 2}}", &[], "unknown parameter `seed`")]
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
