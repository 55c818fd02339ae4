//! Charts as one SVG picture, and a page of HTML that needs no network.

use std::path::Path;

use plotters::prelude::{IntoDrawingArea, SVGBackend, WHITE};

use super::chart::{Chart, Drawn, WIDTH};
use crate::error::{Error, Result};
use crate::store::{is_standard_output, write_atomically};

const STYLE: &str = "body { font-family: sans-serif; max-width: 1100px; margin: 2em auto; padding: 0 1em }
pre { background: #f5f5f5; padding: 1em; white-space: pre-wrap }
svg { max-width: 100%; height: auto; vertical-align: top }
table { border-collapse: collapse; margin-bottom: 1.5em }
th, td { text-align: left; padding: 0.3em 1.2em 0.3em 0; border-bottom: 1px solid #ddd }";

/// A path's extension in lower case. Standard output gets a page.
pub(crate) fn extension(path: &Path) -> String {
    let given = path.extension().map(|extension| extension.to_string_lossy().to_lowercase());
    given.or_else(|| is_standard_output(path).then(|| "html".into())).unwrap_or_default()
}

/// Writes a picture or a page, or says why it could not be drawn.
pub(crate) fn write(path: &Path, text: std::result::Result<String, String>) -> Result<()> {
    write_atomically(
        path,
        text.map_err(|cause| Error::stored(path, format!("it could not be drawn: {cause}")))?.as_bytes(),
    )
}

pub(crate) fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

pub(crate) fn html(title: &str, body: &str) -> String {
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width\">\n\
         <title>{title}</title>\n<style>\n{STYLE}\n</style>\n<h1>{title}</h1>\n{body}</html>\n"
    )
}

/// A picture for each chart, which a page wraps to its width.
pub(crate) fn separate_svgs(charts: &[Chart]) -> std::result::Result<String, String> {
    charts.chunks(1).map(svg).collect()
}

/// The charts, two abreast.
pub(crate) fn svg(charts: &[Chart]) -> std::result::Result<String, String> {
    let height = |row: &[Chart]| row.iter().map(Chart::height).max().unwrap_or(0);
    let mut text = String::new();
    let size = (WIDTH * charts.len().min(2) as u32, charts.chunks(2).map(height).sum());
    let mut draw = || -> Drawn {
        let mut rest = SVGBackend::with_string(&mut text, size).into_drawing_area();
        rest.fill(&WHITE)?;
        for row in charts.chunks(2) {
            let strip;
            (strip, rest) = rest.split_vertically(height(row));
            let (left, right) = strip.split_horizontally(WIDTH);
            row.iter().zip([left, right]).try_for_each(|(chart, area)| chart.draw(&area))?;
        }
        rest.present()
    };
    draw().map_err(|error| error.to_string())?;
    Ok(text)
}
