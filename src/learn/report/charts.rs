//! The page's small charts, as SVG that stays legible at the width of a phone.

use super::html::Html;
use crate::read::show_number;

const SIZE: [f64; 2] = [320.0, 200.0];
/// The plot's left, right, top and bottom edges.
const FRAME: [f64; 4] = [52.0, 304.0, 12.0, 160.0];

/// A line through points, with the ends of both axes written out.
#[derive(Default)]
pub(super) struct LineChart {
    pub title: String,
    pub axes: [String; 2],
    pub points: Vec<[f64; 2]>,
    /// For each point, the ends of an upright bar; empty for none.
    pub intervals: Vec<[f64; 2]>,
    /// A dashed line to compare with.
    pub guide: Option<[[f64; 2]; 2]>,
    /// What to write at the ends of the horizontal axis, if not their numbers.
    pub ends: Option<[String; 2]>,
    /// Words beside some of the points.
    pub labels: Vec<(usize, &'static str)>,
}

impl LineChart {
    pub fn draw(&self) -> Html {
        let [left, right, top, bottom] = FRAME;
        let range = |axis: usize| {
            let own = self.points.iter().chain(self.guide.iter().flatten()).map(|point| point[axis]);
            let all: Vec<f64> = own.chain(self.intervals.iter().flatten().copied().filter(|_| axis == 1)).collect();
            [all.iter().copied().fold(f64::INFINITY, f64::min), all.iter().copied().fold(f64::NEG_INFINITY, f64::max)]
        };
        let [across, up] = [range(0), range(1)];
        let share = |value: f64, [low, high]: [f64; 2]| if high > low { (value - low) / (high - low) } else { 0.5 };
        let place =
            |[x, y]: [f64; 2]| [left + share(x, across) * (right - left), bottom - share(y, up) * (bottom - top)];
        let line = |class: &str, points: &[[f64; 2]]| {
            let points: Vec<String> = points.iter().map(|[x, y]| format!("{x:.1},{y:.1}")).collect();
            format!(r#"<polyline class="{class}" points="{}"/>"#, points.join(" "))
        };
        let text = |[x, y]: [f64; 2], anchor: &str, words: &str| {
            format!(r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}">{}</text>"#, Html::text(words).0)
        };

        let mut svg = line("axis", &[[left - 6.0, top], [left - 6.0, bottom + 6.0], [right, bottom + 6.0]]);
        svg.extend(self.guide.map(|ends| line("guide", &ends.map(place))));
        svg.extend(
            self.points
                .iter()
                .zip(&self.intervals)
                .map(|(point, ends)| line("bar", &ends.map(|end| place([point[0], end])))),
        );
        let placed: Vec<[f64; 2]> = self.points.iter().copied().map(place).collect();
        svg += &line("curve", &placed);
        svg.extend(placed.iter().map(|[x, y]| format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="2.5"/>"#)));
        for &(at, words) in &self.labels {
            let [x, y] = placed[at];
            let (shift, anchor) = if x < 0.5 * (left + right) { (8.0, "start") } else { (-8.0, "end") };
            svg += &text([x + shift, y + if y < 0.5 * (top + bottom) { 16.0 } else { -8.0 }], anchor, words);
        }
        let [first, last] = self.ends.clone().unwrap_or_else(|| across.map(rounded));
        svg += &[
            text([left - 6.0, bottom + 20.0], "start", &first),
            text([right, bottom + 20.0], "end", &last),
            text([0.5 * (left + right), bottom + 34.0], "middle", &self.axes[0]),
            text([left - 9.0, top + 4.0], "end", &rounded(up[1])),
            text([left - 9.0, bottom + 4.0], "end", &rounded(up[0])),
            format!(
                r#"<g transform="translate(20 {}) rotate(-90)">{}</g>"#,
                0.5 * (top + bottom),
                text([0.0; 2], "middle", &self.axes[1])
            ),
        ]
        .concat();
        figure(
            &self.title,
            Html(format!(r#"<svg class="chart" role="img" viewBox="0 0 {} {}">{svg}</svg>"#, SIZE[0], SIZE[1])),
        )
    }
}

/// Three digits, which is what an axis has room for.
fn rounded(number: f64) -> String {
    show_number(format!("{number:.2e}").parse().unwrap_or(number))
}

pub(super) fn figure(title: &str, content: Html) -> Html {
    Html::from_iter([Html::text(title).within("figcaption"), content]).within("figure")
}

/// A dot and its interval, on a scale from `low` to 1.
pub(super) fn interval_bar(value: f64, [from, to]: [f64; 2], low: f64) -> Html {
    let place = |share: f64| 4.0 + 112.0 * (share - low) / (1.0 - low);
    Html(format!(
        r#"<svg class="strip" aria-hidden="true" viewBox="0 0 120 12"><path class="track" d="M4 6H116"/><path class="bar" d="M{:.1} 6H{:.1}"/><circle cx="{:.1}" cy="6" r="3"/></svg>"#,
        place(from),
        place(to),
        place(value)
    ))
}

/// A bar from the middle, to the right for a number above 0.
pub(super) fn signed_bar(value: f64, largest: f64) -> Html {
    let end = 60.0 + 56.0 * value / largest.max(f64::MIN_POSITIVE);
    Html(format!(
        r#"<svg class="strip" aria-hidden="true" viewBox="0 0 120 12"><path class="track" d="M60 0V12"/><path class="fill" d="M60 6H{end:.1}"/></svg>"#
    ))
}
