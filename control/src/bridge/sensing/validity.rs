//! The rules in the comments of `sensor_msgs` for when a value is no measurement.

use crate::bridge::interface::{Fields, LENGTH, Value};

/// A test that says why a number at `path` is to be discarded, if it is.
pub(super) fn objection(
    type_name: &str,
    message: &dyn Fields,
    path: &str,
) -> impl Fn(f64) -> Option<&'static str> + use<> {
    let field = path.split('.').next().unwrap_or(path);
    let bound = |name| message.number(name).unwrap_or_default();
    let is_unknown = |name: &str| message.number(&format!("{name}_covariance.0")) == Some(-1.0);
    let (mut range, mut always) = (None, None);
    match (type_name.strip_prefix("sensor_msgs/msg/"), field) {
        _ if path.ends_with(LENGTH) => {}
        (Some("Range"), "range") => range = Some((bound("min_range"), bound("max_range"))),
        (Some("LaserScan" | "MultiEchoLaserScan"), "ranges") => {
            range = Some((bound("range_min"), bound("range_max")));
        }
        (Some("NavSatFix"), "latitude" | "longitude" | "altitude")
            if bound("status.status") < 0.0 =>
        {
            always = Some("it has no fix");
        }
        (Some("Imu"), "orientation" | "angular_velocity" | "linear_acceleration")
            if is_unknown(field) =>
        {
            always = Some("its covariance starts with -1, so it has no such estimate");
        }
        // Many drivers never set `present`, so it counts only where nothing was measured either.
        (Some("BatteryState"), "percentage" | "voltage" | "charge")
            if message.get("present") == Some(Value::Bool(false))
                && ["percentage", "voltage", "charge"]
                    .map(bound)
                    .iter()
                    .all(|&it| it == 0.0 || it.is_nan()) =>
        {
            always = Some("no battery is present");
        }
        _ => {}
    }
    move |number| {
        // Infinities stand for too near and too far (REP 117). A greatest range of 0 is unset.
        let is_outside = |&(least, most): &(f64, f64)| {
            number.is_nan() || number.is_finite() && (number < least || most > 0.0 && number > most)
        };
        let outside = range.filter(is_outside);
        let outside =
            outside.map(|_| "its range is NaN, or outside the sensor's least and greatest");
        always.or(outside)
    }
}
