//! Text in aligned columns.

/// `rows` with two spaces between columns. The first `left` columns are flush left and the others
/// flush right; a row's last cell may run over if the row is short.
pub fn columns(rows: &[Vec<String>], left: usize) -> String {
    let count = rows.iter().map(Vec::len).max().unwrap_or(0);
    let runs_over = |row: &[String], at: usize| row.len() < count && at + 1 == row.len();
    let width = |at: usize| {
        let cells = rows.iter().filter(|row| !runs_over(row, at)).filter_map(|row| row.get(at));
        cells.map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..count).map(width).collect();
    let line = |row: &Vec<String>| {
        let pad = |(at, cell): (usize, &String)| match widths[at] {
            width if at < left || runs_over(row, at) => format!("{cell:<width$}"),
            width => format!("{cell:>width$}"),
        };
        row.iter().enumerate().map(pad).collect::<Vec<_>>().join("  ").trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}
