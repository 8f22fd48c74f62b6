//! Numbers and lists as the terminal and the page both write them.

/// Stands for a value that does not exist.
pub const ABSENT: &str = "–";

/// A fraction in percent, without the sign.
pub fn percent(fraction: f64) -> String {
    format!("{:.1}", 100.0 * fraction)
}

/// A difference of fractions in percentage points.
pub fn points(difference: f64) -> String {
    format!("{:+.1}", (1000.0 * difference).round() / 10.0 + 0.0)
}

/// `text`, or a dash in its place.
pub fn or_absent(text: Option<String>) -> String {
    text.unwrap_or_else(|| ABSENT.into())
}

/// As in `0.012` or `< 0.001`.
pub fn p_value(p: f64) -> String {
    if p < 0.001 { "< 0.001".into() } else { format!("{p:.3}") }
}

/// As in `p = 0.012` or `p < 0.001`.
pub fn p_clause(p: f64) -> String {
    format!("p {}{}", if p < 0.001 { "" } else { "= " }, p_value(p))
}

/// As in `12 ms`, `1.5 s` or `2.0 min`.
pub fn duration(seconds: f64) -> String {
    match seconds {
        ..0.001 => "< 1 ms".into(),
        ..0.9995 => format!("{:.0} ms", 1000.0 * seconds),
        ..100.0 => format!("{seconds:.1} s"),
        _ => format!("{:.1} min", seconds / 60.0),
    }
}

/// As in `171,360`.
pub fn thousands(count: usize) -> String {
    if count < 1000 {
        count.to_string()
    } else {
        format!("{},{:03}", thousands(count / 1000), count % 1000)
    }
}

/// As in `1 subject` or `12 subjects`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{} {}", thousands(count), plural(count, noun))
}

/// `noun` as it stands for `count` things.
pub fn plural(count: usize, noun: &str) -> String {
    if count == 1 { noun.to_owned() } else { format!("{noun}s") }
}

/// As in `a, b and c`; past `most` items, the rest are counted.
pub fn list(items: impl IntoIterator<Item = impl ToString>, most: usize) -> String {
    let mut items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    if items.len() > most {
        let rest = items.split_off(most - 1).len();
        items.push(format!("{rest} more"));
    }
    match items.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => items.concat(),
    }
}

/// The second line of a message about an unknown `name`: the nearest of `known`, or all of them.
pub fn suggest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let mut known: Vec<&str> = known.into_iter().collect();
    known.sort_unstable();
    known.dedup();
    let name = name.to_lowercase();
    let nearest = known
        .iter()
        .map(|known| (strsim::jaro_winkler(&name, known), known))
        .max_by(|a, b| a.0.total_cmp(&b.0));
    match nearest {
        Some((likeness, nearest)) if likeness > 0.8 => format!("did you mean \"{nearest}\"?"),
        Some(_) => format!("choose from: {}", known.join(", ")),
        None => "there is none to choose from".into(),
    }
}

/// What follows a model's name if its test trials were `recentred` or `adapted`; else nothing.
pub fn with_corrections(recentred: bool, adapted: bool) -> &'static str {
    match (recentred, adapted) {
        (true, true) => " with --recentre and --adapt",
        (true, false) => " with --recentre",
        (false, true) => " with --adapt",
        (false, false) => "",
    }
}
