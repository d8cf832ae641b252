//! The root of a function of one variable.

/// Finds the root of a rising function by the secant method, within bounds. The function may be
/// infinite above its root.
pub fn rising_root(
    function: impl Fn(f64) -> f64,
    [mut low, mut high]: [f64; 2],
    mut at: f64,
    mut slope: f64,
    tolerance: f64,
) -> f64 {
    let (mut earlier, mut stride) = (None::<(f64, f64)>, 0.25);
    for round in 0..300 {
        let value = function(at);
        (low, high) = if value < 0.0 { (at, high) } else { (low, at) };
        // The error shrinks at least as fast as the steps do.
        let mut shrinking = 1.0;
        if let Some((other, its)) = earlier.filter(|_| value.is_finite()) {
            slope = (value - its) / (at - other);
            shrinking = (value / (value - its)).abs().min(1.0);
        }
        earlier = if value.is_finite() { Some((at, value)) } else { earlier };
        let next = at - value / slope;
        if value == 0.0 || high - low < tolerance {
            return if value == 0.0 { at } else { low };
        }
        if (next - at).abs() * shrinking < tolerance && value.abs() < 1e-6 {
            return next;
        }
        // After 12 rounds, every other step bisects, so that no function can stall the search.
        let trusted = low < next && next < high && (round < 12 || round % 2 == 0);
        at = match (trusted, low.is_finite(), high.is_finite()) {
            (true, ..) => next.clamp(at - 40.0 * stride, at + 40.0 * stride),
            (false, true, true) => (low + high) / 2.0,
            (false, true, false) => low + stride,
            (false, false, _) => high - stride,
        };
        stride *= 2.0;
    }
    at
}
