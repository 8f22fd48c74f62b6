//! Escaping text, and fitting it into a space without a font at hand.

/// The size of all text in a figure, in units of which 720 span 180 mm: about 8 points.
pub(crate) const FONT: f64 = 11.0;
/// The size of electrodes' names, as a share of [`FONT`].
pub(crate) const SMALL: f64 = 0.8;
/// From one line of text to the next.
pub(crate) const LINE: f64 = 14.0;

/// `text` as HTML or XML content, or as a quoted attribute.
pub(crate) fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\n' | '\t' => escaped.push(letter),
            // XML has no way to write these, and a viewer rejects the whole file for one.
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => escaped.push(char::REPLACEMENT_CHARACTER),
            _ => escaped.push(letter),
        }
    }
    escaped
}

/// A slightly generous estimate of the width of `text` in Helvetica or Arial.
pub(crate) fn width(text: &str) -> f64 {
    let ems = |letter| match letter {
        'i' | 'j' | 'l' | 'f' | 't' | 'I' | ' ' | '.' | ',' | ':' | ';' | '/' | '\'' | '!' => 0.29,
        'r' | '-' | '(' | ')' | '[' | ']' => 0.35,
        'm' | 'w' | 'M' | '%' => 0.89,
        'A'..'W' | 'X'..='Z' | '&' => 0.78,
        'W' | '@' | '…' | '\u{2e80}'.. => 1.03,
        'a'..='z' | '0'..='9' | '–' => 0.56,
        _ if letter.is_ascii() => 0.6,
        _ => 0.75,
    };
    FONT * text.chars().map(ems).sum::<f64>()
}

/// The width of the widest of `texts`, but at most `limit`.
pub(crate) fn widest(texts: impl IntoIterator<Item = impl AsRef<str>>, limit: f64) -> f64 {
    texts.into_iter().map(|text| width(text.as_ref())).fold(0.0, f64::max).min(limit)
}

/// `text` cut to `room`. The middle goes, since names that are alike differ at their ends.
pub(crate) fn elide(text: &str, room: f64) -> String {
    if width(text) <= room {
        return text.into();
    }
    let letters: Vec<char> = text.chars().collect();
    let keeping = |kept: usize| -> String {
        letters[..kept / 3]
            .iter()
            .chain(&['…'])
            .chain(&letters[letters.len() - (kept - kept / 3)..])
            .collect()
    };
    (0..letters.len()).map(keeping).take_while(|cut| width(cut) <= room).last().unwrap_or_default()
}

/// `text` as at most `most` lines of `room`, broken at a space, `@` or comma where there is one.
pub(crate) fn wrap(text: &str, room: f64, most: usize) -> Vec<String> {
    let (mut lines, mut rest) = (Vec::new(), text);
    while width(rest) > room && lines.len() + 1 < most {
        let fitting: Vec<(usize, char)> =
            rest.char_indices().skip(1).take_while(|&(at, _)| width(&rest[..at]) <= room).collect();
        let natural = fitting.iter().rfind(|(_, letter)| matches!(letter, ' ' | '@' | ','));
        let Some(&(at, _)) = natural.or(fitting.last()) else { break };
        lines.push(rest[..at].to_owned());
        rest = rest[at..].trim_start();
    }
    lines.push(elide(rest, room));
    lines
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_and_control_characters_become_text() {
        assert_eq!(escape("<b a=\"1\">&\u{1}"), "&lt;b a=&quot;1&quot;&gt;&amp;\u{fffd}");
    }

    #[test]
    fn a_long_name_keeps_both_ends() {
        let cut = elide("kcs-fc@features=csp@measure=correlation (optimistic)", 150.0);
        assert!(
            cut.starts_with("kcs-fc") && cut.ends_with("(optimistic)") && width(&cut) <= 150.0,
            "{cut}"
        );
        assert_eq!(wrap("kcs-fc@tau=2 (optimistic)", 80.0, 3), ["kcs-fc@tau=2", "(optimistic)"]);
    }
}
