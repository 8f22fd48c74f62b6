//! Numbers with a decimal point or a decimal comma.

/// The decimal mark of a table. It matters only for a cell such as `1,234`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Decimal {
    Point,
    Comma,
    /// The table shows both or neither, so a lone mark is a decimal one.
    Either,
}

/// Whether `digits` is a whole number with `mark` between its thousands.
fn is_grouped(digits: &str, mark: char) -> bool {
    let mut groups = digits.trim_start_matches(['-', '+']).split(mark);
    let is_group = |group: &str, shortest| {
        (shortest..=3).contains(&group.len()) && group.bytes().all(|b| b.is_ascii_digit())
    };
    digits.contains(mark)
        && groups.next().is_some_and(|first| is_group(first, 1) && !first.starts_with('0'))
        && groups.all(|group| is_group(group, 3))
}

impl Decimal {
    /// The mark that the unambiguous ones among `cells` show.
    pub fn of<'a>(cells: impl Iterator<Item = &'a str>) -> Self {
        let (mut point, mut comma) = (false, false);
        for cell in cells.filter(|cell| Self::Either.parse(cell).is_some()) {
            match cell.chars().rfind(|&c| c == '.' || c == ',') {
                Some(mark) if is_grouped(cell, mark) => {}
                Some('.') => point = true,
                Some(_) => comma = true,
                None => {}
            }
        }
        match (point, comma) {
            (true, false) => Self::Point,
            (false, true) => Self::Comma,
            _ => Self::Either,
        }
    }

    /// The number in a trimmed cell, however its minus sign, thousands and decimals are written.
    pub fn parse(self, cell: &str) -> Option<f64> {
        if let Some(value) =
            cell.parse().ok().filter(|_| self != Self::Comma || !cell.contains('.'))
        {
            return Some(value);
        }
        // A spreadsheet writes an apostrophe before a number that it holds as text.
        let mut cell = cell.trim_start_matches('\'').replace('\u{2212}', "-");
        let whole = |cell: &str, decimals: &[char]| {
            cell.split(decimals).next().unwrap_or_default().to_owned()
        };
        for space in [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}'] {
            if is_grouped(&whole(&cell, &['.', ',']), space) {
                cell = cell.replace(space, "");
            }
        }
        for (thousands, decimal, settled) in [(',', '.', Self::Point), ('.', ',', Self::Comma)] {
            let certain =
                self == settled || cell.contains(decimal) || cell.matches(thousands).count() > 1;
            let whole = whole(&cell, &[decimal]);
            if certain && is_grouped(&whole, thousands) {
                cell = whole.replace(thousands, "") + &cell[whole.len()..];
            }
        }
        cell.replace(',', ".").parse().ok()
    }

    /// A cell as an event's label: `1`, `1.0` and `1,00` are the same code.
    pub fn label(self, cell: &str) -> String {
        let code = self.parse(cell).filter(|code| code.is_finite() && cell.contains(['.', ',']));
        code.map_or_else(|| cell.replace('\u{a0}', " "), |code| (code + 0.0).to_string())
    }

    /// Seconds from a number, or from a time of day that may follow a date.
    pub fn time(self, cell: &str) -> Option<f64> {
        let of_day = || {
            let clock = cell
                .split([' ', 'T'])
                .find(|part| part.contains(':'))?
                .split(['Z', '+', '-'])
                .next()?;
            clock
                .split(':')
                .try_fold(0.0, |seconds, part| Some(seconds * 60.0 + Self::Either.parse(part)?))
        };
        self.parse(cell).or_else(of_day).filter(|seconds: &f64| seconds.is_finite())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_settles_an_ambiguous_mark() {
        assert_eq!(Decimal::of(["1,234", "0.5"].into_iter()).parse("1,234"), Some(1234.0));
        assert_eq!(Decimal::of(["1.234", "0,5"].into_iter()).parse("1.234"), Some(1234.0));
        assert_eq!(Decimal::of(["1,234", "7"].into_iter()).parse("1,234"), Some(1.234));
        assert_eq!(Decimal::of(["1.250", "0.5", "0,5"].into_iter()).parse("1.250"), Some(1.25));
    }

    #[test]
    fn spellings_of_a_number_agree() {
        for cell in [
            "-1234.5",
            "-1234,5",
            "-1,234.5",
            "-1.234,5",
            "−1\u{a0}234,5",
            "-1'234.5",
            "-1,2345E+03",
        ] {
            for decimal in [Decimal::Point, Decimal::Comma, Decimal::Either] {
                assert_eq!(decimal.parse(cell), Some(-1234.5), "{cell}");
            }
        }
        assert_eq!(Decimal::Either.parse("1 2"), None);
        assert_eq!(Decimal::Point.time("2024-05-01 01:02:03.5"), Some(3723.5));
    }
}
