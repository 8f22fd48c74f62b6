//! A table of text, for the page and for the terminal.

use std::fmt;

use crate::columns::columns;
use crate::draw::text::escape;

/// Rows under a heading. The first column names the row; the others are set flush right.
#[derive(Debug, Clone, PartialEq)]
pub struct Table {
    /// The heading, then the rows.
    lines: Vec<Vec<String>>,
    prose: bool,
}

impl Table {
    /// A table with these column headings.
    pub fn new(headings: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { lines: vec![headings.into_iter().map(Into::into).collect()], prose: false }
    }

    /// Sets every column flush left on the page, and lets its text wrap.
    pub fn prose(self) -> Self {
        Self { prose: true, ..self }
    }

    /// Adds a row.
    ///
    /// # Panics
    /// Unless it has one cell for each heading.
    pub fn push(&mut self, cells: impl IntoIterator<Item = impl Into<String>>) {
        let row: Vec<String> = cells.into_iter().map(Into::into).collect();
        assert_eq!(row.len(), self.lines[0].len(), "a row needs one cell for each heading");
        self.lines.push(row);
    }

    /// Whether it has no row.
    pub fn is_empty(&self) -> bool {
        self.lines.len() == 1
    }

    pub(crate) fn html(&self) -> String {
        let row = |cells: &[String], tag: &str| {
            let cells: String =
                cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape(cell))).collect();
            format!("<tr>{cells}</tr>\n")
        };
        format!(
            "<div class=\"scroll\"><table class=\"{}\">\n<thead>{}</thead>\n<tbody>\n{}</tbody></table></div>\n",
            if self.prose { "prose" } else { "numbers" },
            row(&self.lines[0], "th"),
            self.lines[1..].iter().map(|cells| row(cells, "td")).collect::<String>(),
        )
    }
}

impl fmt::Display for Table {
    /// Aligned columns of plain text.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let printable = |line: &Vec<String>| {
            line.iter().map(|cell| cell.replace(char::is_control, " ")).collect()
        };
        f.write_str(&columns(&self.lines.iter().map(printable).collect::<Vec<_>>(), 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_line_up_in_text_and_markup_is_escaped_in_html() {
        let mut table = Table::new(["Model", "κ"]);
        table.push(["<b>", "0.25"]);
        assert_eq!(table.to_string(), "Model     κ\n<b>    0.25\n");
        assert!(table.html().contains("<td>&lt;b&gt;</td>"));
    }
}
