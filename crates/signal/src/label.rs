//! The labels of events and classes, and the ways in which one label gets spelt.

use unicode_normalization::UnicodeNormalization;

/// What two labels share when they differ only in case, spaces, Unicode spelling or the way in
/// which a number is written.
///
/// ```
/// use fcnet_signal::label_key;
///
/// assert_eq!(label_key("Fu\u{308}ße "), label_key("füße"));
/// assert_eq!(label_key("1.0"), label_key("1"));
/// assert_ne!(label_key("left"), label_key("left hand"));
/// ```
pub fn label_key(label: &str) -> String {
    let is_invisible = |c: &char| {
        c.is_whitespace() || matches!(c, '\u{200b}'..='\u{200f}' | '\u{feff}' | '\u{ad}')
    };
    let key: String =
        label.nfkc().filter(|c| !is_invisible(c)).flat_map(char::to_lowercase).collect();
    // Long runs of digits are names, which a float would round together.
    match key.parse::<f64>() {
        Ok(number) if number.abs() < 1e15 => (number + 0.0).to_string(),
        _ => key,
    }
}
