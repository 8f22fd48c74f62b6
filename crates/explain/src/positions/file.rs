//! Files of electrode positions: their layouts, and which way their axes point.

use std::collections::HashMap;
use std::f64::consts::PI;

use fcnet_signal::{Position, channel_key};

/// The angle from Cz for each unit of EEGLAB's radius, whose 0.5 is the ring through Fpz and T7.
const ANGLE_OF_RADIUS: f64 = 0.8 * PI;
const NAME_HEADINGS: [&str; 6] = ["name", "label", "labels", "channel", "ch_name", "electrode"];

#[derive(Debug, Default)]
pub(super) struct Places {
    pub by_key: HashMap<String, Position>,
    /// Whether nothing showed which way x points.
    pub are_axes_assumed: bool,
}

/// Reads the `text` of a file whose `extension` is in lower case.
pub(super) fn parse(text: &str, extension: &str) -> Result<Places, String> {
    if extension == "elc" {
        return parse(&elc_as_table(text)?, "tsv");
    }
    let is_polar = matches!(extension, "loc" | "locs" | "eloc");
    let mut is_eeglab = matches!(extension, "ced" | "xyz");
    let lines = text.lines().zip(1..);
    let lines = lines.filter(|(line, _)| !line.trim().is_empty() && !line.starts_with(['#', '%']));
    let (mut headed, mut by_key) = (None, HashMap::new());
    for (line, number) in lines {
        let cells = if is_polar { line.split_whitespace().collect() } else { cells(line) };
        let column =
            |heading: &str| cells.iter().position(|cell| cell.eq_ignore_ascii_case(heading));
        if let [Some(x), Some(y), Some(z)] = ["x", "y", "z"].map(column) {
            let other =
                || (0..cells.len()).find(|at| ![x, y, z].contains(at) && !cells[*at].is_empty());
            let name = NAME_HEADINGS.into_iter().find_map(column).or_else(other);
            headed = Some((name.unwrap_or(0), [x, y, z]));
            is_eeglab |= column("theta").or(column("sph_theta")).is_some();
            continue;
        }
        let (name_at, numbers_at): (usize, &[usize]) = match &headed {
            Some((name, numbers)) => (*name, numbers),
            None if is_polar => (3, &[1, 2]),
            None if extension == "xyz" && cells.len() > 4 => (4, &[1, 2, 3]),
            None => (0, &[1, 2, 3]),
        };
        let coordinates = numbers_at.iter().map(|&at| match *cells.get(at)? {
            "n/a" | "" => Some(f64::NAN),
            cell => cell.replace(',', ".").parse().ok(),
        });
        let unreadable = || format!("has no name and position on line {number}");
        let name = cells.get(name_at).ok_or_else(unreadable)?;
        let point = match coordinates.collect::<Option<Vec<f64>>>().ok_or_else(unreadable)?[..] {
            [x, y, z] => [x, y, z],
            // Degrees clockwise from the nose, and the way down from Cz.
            [degrees, radius] => {
                let (round, down) = (degrees.to_radians(), radius * ANGLE_OF_RADIUS);
                [round.sin() * down.sin(), round.cos() * down.sin(), down.cos()]
            }
            _ => return Err(unreadable()),
        };
        let is_electrode = !name.eq_ignore_ascii_case("headshape");
        let Some(position) = Position::towards(point).filter(|_| is_electrode) else { continue };
        if by_key.insert(channel_key(name), position).is_some() {
            return Err(format!("places {name} twice"));
        }
    }
    if by_key.is_empty() {
        return Err("holds no position".into());
    }
    let is_x_forward = if is_polar {
        Some(false)
    } else {
        names_show_x_forward(&by_key).or(is_eeglab.then_some(true))
    };
    if is_x_forward == Some(true) {
        by_key.values_mut().for_each(|position| *position = turned(*position));
    }
    Ok(Places { by_key, are_axes_assumed: is_x_forward.is_none() })
}

/// An ASA `.elc` file as lines of name, x, y and z. Its section `Positions` has a point in each line,
/// perhaps after a name and a colon, and the section `Labels` has the names in the same order.
fn elc_as_table(text: &str) -> Result<String, String> {
    let lines =
        || text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
    let section = |name: &'static str| {
        lines().skip_while(move |line| !line.eq_ignore_ascii_case(name)).skip(1)
    };
    fn point(line: &str) -> Option<(&str, Vec<&str>)> {
        let (name, numbers) = line.rsplit_once(':').unwrap_or(("", line));
        let numbers: Vec<&str> = numbers.split_whitespace().collect();
        let is_number = |word: &&str| word.replace(',', ".").parse::<f64>().is_ok();
        (numbers.len() == 3 && numbers.iter().all(is_number)).then_some((name.trim(), numbers))
    }
    let points: Vec<_> = section("Positions").map_while(point).collect();
    let stated = lines().find_map(|line| {
        line.strip_prefix("NumberPositions")?.trim_start_matches([' ', '\t', '=']).parse().ok()
    });
    if let Some(stated) = stated.filter(|&stated: &usize| stated != points.len()) {
        return Err(format!("states {stated} positions, but {} can be read", points.len()));
    }
    let mut labels = section("Labels").flat_map(str::split_whitespace);
    let line = |(name, numbers): (&str, Vec<&str>)| {
        let label = labels.next();
        let name = Some(name).filter(|name| !name.is_empty()).or(label);
        Ok(format!("{}\t{}\n", name.ok_or("has fewer labels than positions")?, numbers.join("\t")))
    };
    points.into_iter().map(line).collect()
}

/// A comma may be a decimal mark and a space part of a name, so other separators go first.
fn cells(line: &str) -> Vec<&str> {
    let Some(mark) = ['\t', ';', ','].into_iter().find(|&mark| line.contains(mark)) else {
        return line.split_whitespace().collect();
    };
    let mut cells: Vec<&str> = line.split(mark).map(|cell| cell.trim().trim_matches('"')).collect();
    if cells.len() < 4 {
        // The mark ends the name, and spaces part the numbers.
        let rest = cells.split_off(1);
        cells.extend(rest.into_iter().flat_map(str::split_whitespace));
    }
    cells
}

/// From EEGLAB's and CTF's axes, with x to the nose, to ours.
fn turned(position: Position) -> Position {
    let [x, y, z] = position.xyz();
    Position::towards([-y, x, z]).unwrap_or(position)
}

/// Whether x points to the nose, if landmarks and 10-05 names tell.
fn names_show_x_forward(given: &HashMap<String, Position>) -> Option<bool> {
    let site = |name: &str| match name {
        "nas" | "nasion" | "fidnz" => Position::standard("Nz"),
        "lpa" | "fidt9" => Position::standard("T9"),
        "rpa" | "fidt10" => Position::standard("T10"),
        _ => Position::standard(name),
    };
    let known: Vec<_> = given.iter().filter_map(|(name, &at)| Some((site(name)?, at))).collect();
    let misfit = |turn: fn(Position) -> Position| -> f64 {
        let apart = |[x, y]: [f64; 2], [u, v]: [f64; 2]| (x - u).hypot(y - v);
        known.iter().map(|&(site, at)| apart(site.flat(), turn(at).flat())).sum()
    };
    let (forward, right) = (misfit(turned), misfit(|at| at));
    (2.0 * forward.min(right) < forward.max(right)).then_some(forward < right)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_file_puts_the_left_ear_on_the_left() {
        for (text, extension, are_axes_assumed) in [
            (
                "name\tx\ty\tz\ttype\nE1\t-0.07\t0\t0.07\tcup\nE 2\tn/a\tn/a\tn/a\tcup\n",
                "tsv",
                true,
            ),
            ("# in mm\nx,y,z,electrode\n-70,0,70,E1\n", "csv", true),
            (",ch_name,x,y,z\n0,E1,-7,0,7\n", "csv", true),
            ("name;x;y;z\nE1;-7,5;0;7,5\n", "csv", true),
            ("E1\t -7  0  7\nheadshape 1 2 3\nheadshape 3 2 1\n", "sfp", true),
            ("FidNz\t9\t0\t0\nE1\t0\t7\t7\n", "sfp", false),
            ("FidNz\t0\t9\t0\nE1\t-7\t0\t7\n", "sfp", false),
            ("labels\ttheta\tX\tY\tZ\nE1\t-90\t0\t7\t7\n", "txt", false),
            ("1 0 7 7 E1\n", "xyz", false),
            (
                "# ASA\nUnitPosition\tmm\nNumberPositions=\t2\nPositions\n0 90 0\n-70 0 70\nLabels\nNz\nE1\n",
                "elc",
                false,
            ),
            (
                "NumberPositions= 2\nPositions\nNz :\t90 0 0\nE1 :\t0 70 70\nLabels\nNz\tE1\n",
                "elc",
                false,
            ),
            ("1  -90  0.3125  E1..\n", "loc", false),
        ] {
            let places = parse(text, extension).unwrap();
            let [x, y] = places.by_key["e1"].flat();
            assert!((x + 0.5).hypot(y) < 1e-9, "{text}: {x}, {y}");
            assert_eq!(places.are_axes_assumed, are_axes_assumed, "{text}");
        }
    }

    #[test]
    fn a_bad_file_is_refused_with_its_fault() {
        for (text, fault) in
            [("", "no position"), ("a 1 2 3\nb 1 2", "line 2"), ("a 1 2 3\nA 3 2 1", "twice")]
        {
            assert!(parse(text, "txt").unwrap_err().contains(fault), "{text}");
        }
        for (text, fault) in [
            ("NumberPositions= 2\nPositions\n1 2 3\nLabels\na\nb", "states 2 positions"),
            ("Positions\n1 2 3\n3 2 1\nLabels\na", "fewer labels"),
        ] {
            assert!(parse(text, "elc").unwrap_err().contains(fault), "{text}");
        }
    }
}
