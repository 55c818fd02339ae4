//! Markup in which text stays text: a plain string enters only by being escaped.

use std::ops::AddAssign;

use crate::trace::page::escape;

/// The rows of a table that stay in view. The rest are folded away.
pub(super) const OPEN_ROWS: usize = 16;

#[derive(Clone, Default)]
pub(super) struct Html(pub String);

impl Html {
    pub fn text(text: impl AsRef<str>) -> Self {
        Self(escape(&text.as_ref().replace(|letter: char| letter.is_control() && letter != '\n', " ")))
    }

    /// A sentence of Cantle's own, in which backticks set off a name.
    pub fn sentence(text: impl AsRef<str>) -> Self {
        let parts: Vec<&str> = text.as_ref().split('`').collect();
        if parts.len().is_multiple_of(2) {
            return Self::text(text);
        }
        parts
            .iter()
            .enumerate()
            .map(|(at, part)| if at % 2 == 1 { Self::text(part).within("code") } else { Self::text(part) })
            .collect()
    }

    /// `tag` may have attributes, which must be Cantle's own.
    pub fn within(self, tag: &str) -> Self {
        Self(format!("<{tag}>{}</{}>", self.0, tag.split(' ').next().unwrap_or(tag)))
    }

    /// A whole page with this body, under its title.
    pub fn document(self, title: &str) -> String {
        let title = escape(&title.replace(char::is_control, " "));
        format!(
            "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width\">\n\
             <title>{title}</title>\n<style>\n{}</style>\n<h1>{title}</h1>\n{}\n</html>\n",
            include_str!("page.css"),
            self.0.replace("</section>", "</section>\n")
        )
    }

    pub fn heading(text: &str) -> Self {
        Self::text(text).within("h2")
    }

    pub fn paragraph(text: impl AsRef<str>) -> Self {
        Self::sentence(text).within("p")
    }

    pub fn folded(self, summary: &str) -> Self {
        Self::from_iter([Self::text(summary).within("summary"), self]).within("details")
    }

    /// A table whose first column names its rows. `totals` come last, and are never folded away.
    pub fn table(header: &[&str], mut rows: Vec<Vec<Self>>, totals: Vec<Vec<Self>>) -> Self {
        let rest = rows.split_off(if rows.len() > OPEN_ROWS + 4 { OPEN_ROWS } else { rows.len() });
        let whole = |rows: Vec<Vec<Self>>, totals: Vec<Vec<Self>>| {
            let cell = |(at, cell): (usize, Self)| cell.within(if at == 0 { "th scope=\"row\"" } else { "td" });
            let lines = |rows: Vec<Vec<Self>>| {
                Self::from_iter(
                    rows.into_iter().map(|row| Self::from_iter(row.into_iter().enumerate().map(cell)).within("tr")),
                )
            };
            let head =
                Self::from_iter(header.iter().map(|name| Self::text(name).within("th scope=\"col\""))).within("tr");
            let parts =
                [head.within("thead"), lines(rows).within("tbody"), lines(totals).within("tbody class=\"totals\"")];
            Self::from_iter(parts).within("table").within("div class=\"scroll\"")
        };
        let mut html = whole(rows, totals);
        if !rest.is_empty() {
            let summary = format!("The other {} rows of this table", rest.len());
            html += whole(rest, Vec::new()).folded(&summary);
        }
        html
    }
}

impl AddAssign for Html {
    fn add_assign(&mut self, other: Self) {
        self.0 += &other.0;
    }
}

impl FromIterator<Self> for Html {
    fn from_iter<I: IntoIterator<Item = Self>>(parts: I) -> Self {
        Self(parts.into_iter().map(|part| part.0).collect())
    }
}
