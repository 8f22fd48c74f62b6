//! One HTML file that needs no network, script or other file.

use crate::draw::text::escape;
use crate::{Figure, Table};

/// A document of sections. All text given to it is shown as text.
#[derive(Debug, Clone, Default)]
pub struct Page {
    title: String,
    subtitle: String,
    body: String,
    figures: Vec<(String, String)>,
}

impl Page {
    /// An empty page.
    pub fn new(title: impl Into<String>, subtitle: impl Into<String>) -> Self {
        Self {
            title: title.into(),
            subtitle: subtitle.into(),
            body: String::new(),
            figures: Vec::new(),
        }
    }

    /// Begins a section, which the table of contents links to.
    pub fn section(&mut self, heading: &str) -> &mut Self {
        self.add(&format!("<h2>{}</h2>\n", escape(heading)))
    }

    /// Begins a part of a section.
    pub fn subsection(&mut self, heading: &str) -> &mut Self {
        self.add(&format!("<h3>{}</h3>\n", escape(heading)))
    }

    /// Adds a paragraph.
    pub fn paragraph(&mut self, text: &str) -> &mut Self {
        self.add(&format!("<p>{}</p>\n", escape(text)))
    }

    /// Adds a paragraph in larger type.
    pub fn finding(&mut self, text: &str) -> &mut Self {
        self.add(&format!("<p class=\"finding\">{}</p>\n", escape(text)))
    }

    /// Adds a paragraph that must not be overlooked.
    pub fn caution(&mut self, text: &str) -> &mut Self {
        self.add(&format!("<p class=\"caution\">{}</p>\n", escape(text)))
    }

    /// Adds a numbered list.
    pub fn list(&mut self, items: &[String]) -> &mut Self {
        let items: String =
            items.iter().map(|item| format!("<li>{}</li>\n", escape(item))).collect();
        self.add(&format!("<ol>\n{items}</ol>\n"))
    }

    /// Adds a table, with a `note` on how to read it.
    pub fn table(&mut self, table: &Table, note: &str) -> &mut Self {
        self.add(&table.html()).add(&format!("<p class=\"note\">{}</p>\n", escape(note)))
    }

    /// Adds text whose spaces and lines are kept.
    pub fn listing(&mut self, text: &str) -> &mut Self {
        self.add(&format!("<pre>{}</pre>\n", escape(text)))
    }

    /// Adds whatever `content` does, folded away under `summary`.
    pub fn folded(
        &mut self,
        summary: &str,
        content: impl FnOnce(&mut Self) -> &mut Self,
    ) -> &mut Self {
        content(self.add(&format!("<details><summary>{}</summary>\n", escape(summary))))
            .add("</details>\n")
    }

    /// Adds a numbered figure, which [`figures`](Self::figures) also gives under `name`.
    pub fn figure(&mut self, name: &str, figure: Figure, caption: &str) -> &mut Self {
        let svg = figure.svg(caption);
        self.add(&format!(
            "<figure><div class=\"scroll\">{svg}</div><figcaption>{}</figcaption></figure>\n",
            escape(caption)
        ));
        self.figures.push((name.into(), svg));
        self
    }

    /// Each figure's name and SVG document.
    pub fn figures(&self) -> impl Iterator<Item = (&str, &str)> {
        self.figures.iter().map(|(name, svg)| (&**name, &**svg))
    }

    /// What has been added so far, as HTML that another page can [`insert`](Self::insert).
    pub fn fragment(&self) -> &str {
        &self.body
    }

    /// Adds another page's [`fragment`](Self::fragment). Its sections and figures are numbered with
    /// this page's. It is the one text that is not escaped.
    pub fn insert(&mut self, fragment: &str) -> &mut Self {
        self.add(fragment)
    }

    /// The whole document.
    pub fn html(&self) -> String {
        let headings = self.body.split("<h2>").skip(1).filter_map(|rest| rest.split('<').next());
        let body = numbered(&self.body, "<h2>", |n| format!("<h2 id=\"section-{n}\">"));
        let body = numbered(&body, "<figcaption>", |n| format!("<figcaption><b>Figure {n}.</b> "));
        let link = |(index, heading): (usize, &str)| {
            format!("<a href=\"#section-{}\">{heading}</a>\n", index + 1)
        };
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n<link rel=\"icon\" href=\"data:,\">\n\
             <title>{title}</title>\n<style>\n{}</style>\n</head>\n<body>\n\
             <header><h1>{title}</h1><p>{}</p>\n<nav>\n{}</nav></header>\n<main>\n{}</main>\n</body>\n</html>\n",
            include_str!("page.css"),
            escape(&self.subtitle),
            headings.enumerate().map(link).collect::<String>(),
            body,
            title = escape(&self.title),
        )
    }

    fn add(&mut self, html: &str) -> &mut Self {
        self.body.push_str(html);
        self
    }
}

/// `html` with each `tag` replaced by what `replacement` makes of its number, from 1.
fn numbered(html: &str, tag: &str, replacement: impl Fn(usize) -> String) -> String {
    let mut parts = html.split(tag);
    let first = parts.next().unwrap_or_default().to_owned();
    parts.zip(1..).fold(first, |all, (part, number)| all + &replacement(number) + part)
}
