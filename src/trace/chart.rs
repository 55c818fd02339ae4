//! Line and bar charts as SVG.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

pub(super) type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub(super) type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

pub(super) const WIDTH: u32 = 520;
const PLOT_HEIGHT: u32 = 330;
const LINE_HEIGHT: u32 = 18;
/// Okabe and Ito's colours, which colour-blind readers can tell apart, and five more.
const COLOURS: [RGBColor; 12] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(130, 130, 130),
    RGBColor(102, 51, 153),
    RGBColor(140, 86, 75),
    RGBColor(153, 153, 51),
    RGBColor(136, 34, 85),
];
const GRID: RGBColor = RGBColor(228, 228, 228);

fn font(size: u32) -> TextStyle<'static> {
    ("sans-serif", size).into_font().color(&BLACK)
}

/// A name that fits, without the control characters that XML forbids. Names often differ only at their end.
fn label(text: &str, most: usize) -> String {
    let mut chars: Vec<char> =
        text.chars().map(|c| if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') { ' ' } else { c }).collect();
    if chars.len() > most {
        chars.splice(most - most / 3 - 1..chars.len() - most / 3, ['…']);
    }
    chars.into_iter().collect()
}

pub(crate) struct Curve {
    pub name: String,
    pub points: Vec<(f64, f64)>,
    /// Whether a cross marks its end.
    pub broke_off: bool,
    /// The least and the most value around each point; empty for no band.
    pub band: Vec<[f64; 2]>,
    /// A dot at or above this value stands for one that is off the chart, and is drawn as a cross.
    pub ceiling: f64,
}

impl Curve {
    pub fn new(name: String, points: Vec<(f64, f64)>) -> Self {
        Self { name, points, broke_off: false, band: Vec::new(), ceiling: f64::INFINITY }
    }
}

/// The horizontal axis of a line chart.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Horizontal {
    /// Work of this name, from 0.
    Work(&'static str),
    /// Steps on a log scale, with a dot for each.
    Steps,
    /// `w` against `u`, with a dot at each path's end.
    Plane,
}

/// Whether values that are never negative differ by a factor that calls for a log scale.
pub(crate) fn spans_decades(curves: &[Curve]) -> bool {
    let values =
        || curves.iter().flat_map(|curve| &curve.points).map(|point| point.1).filter(|value| value.is_finite());
    let least = values().filter(|&value| value != 0.0).fold(f64::INFINITY, f64::min);
    least > 0.0 && values().any(|value| value > 1e2 * least)
}

pub(crate) fn scaled_title(name: &str, logarithmic: bool) -> String {
    format!("{name}{}", if logarithmic { " (log scale)" } else { "" })
}

/// One classifier's accuracy in one group, with its interval.
#[derive(Clone, Debug)]
pub(crate) struct Estimate {
    pub classifier: String,
    pub group: String,
    pub accuracy: f64,
    pub interval: [f64; 2],
}

pub(crate) enum Chart {
    Lines {
        title: String,
        horizontal: Horizontal,
        logarithmic: bool,
        curves: Vec<Curve>,
    },
    /// Shares from 0 to 1, each with its name.
    Bars {
        title: String,
        bars: Vec<(String, f64)>,
    },
    /// A line for each estimate, with those of a group together.
    Intervals {
        title: String,
        estimates: Vec<Estimate>,
    },
}

impl Chart {
    pub fn height(&self) -> u32 {
        match self {
            Self::Lines { curves, .. } => PLOT_HEIGHT + LINE_HEIGHT * curves.len() as u32 + 10,
            Self::Bars { bars, .. } => 60 + (LINE_HEIGHT + 6) * bars.len() as u32,
            Self::Intervals { estimates, .. } => 100 + (LINE_HEIGHT + 4) * estimates.len() as u32,
        }
    }

    pub fn draw(&self, area: &Area) -> Drawn {
        let (Self::Lines { title, .. } | Self::Bars { title, .. } | Self::Intervals { title, .. }) = self;
        area.draw(&Text::new(label(title, 60), (12, 10), font(19)))?;
        match self {
            Self::Lines { horizontal, logarithmic, curves, .. } => lines(area, *horizontal, *logarithmic, curves),
            Self::Bars { bars, .. } => draw_bars(area, bars),
            Self::Intervals { estimates, .. } => draw_intervals(area, estimates),
        }
    }
}

/// The least and the most of the values, apart by enough to draw.
fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    match values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value))) {
        (low, high) if low > high => (0.0, 1.0),
        (low, high) if high - low <= 1e-9 * high.abs().max(1e-90) => {
            (low - 0.5 * low.abs().max(1.0), high + 0.5 * high.abs().max(1.0))
        }
        extent => extent,
    }
}

/// A tick with no more digits than tell it from its neighbours on an axis of this length.
fn tick(value: f64, length: f64) -> String {
    let decimals = (1.5 - length.log10()).ceil().max(0.0) as usize;
    if value.abs() < 1e-6 * length {
        "0".into()
    } else if value.abs() >= 1e6 || value.abs() < 1e-4 {
        format!("{value:.*e}", ((value.abs() / length).log10().ceil().max(0.0) as usize + 1).min(6))
    } else {
        let text = format!("{value:.decimals$}");
        if decimals == 0 { text } else { text.trim_end_matches('0').trim_end_matches('.').into() }
    }
}

/// The tick at an exponent, if that is whole.
fn power_of_ten(exponent: f64) -> String {
    if (exponent - exponent.round()).abs() < 1e-9 { format!("1e{}", exponent.round() + 0.0) } else { String::new() }
}

fn lines(area: &Area, horizontal: Horizontal, logarithmic: bool, curves: &[Curve]) -> Drawn {
    let shown = |&(x, y): &(f64, f64)| {
        let x = if horizontal == Horizontal::Steps { x.log10() } else { x };
        Some((x, if logarithmic { y.log10() } else { y })).filter(|(x, y)| x.abs() < 1e100 && y.abs() < 1e100)
    };
    let points: Vec<Vec<(f64, f64)>> =
        curves.iter().map(|curve| curve.points.iter().filter_map(shown).collect()).collect();
    let xs = points.iter().flatten().map(|point| point.0);
    let (left, right, x_name) = match (horizontal, extent(xs.clone())) {
        (Horizontal::Work(name), _) => {
            let (left, right) = extent(xs.chain([0.0]));
            (if right > 0.0 { left.max(0.0) } else { left }, right, name)
        }
        (Horizontal::Steps, (left, right)) => (left.floor(), right.ceil(), "step (log scale)"),
        (Horizontal::Plane, (left, right)) => {
            (left - 0.04 * (right - left), right + 0.04 * (right - left), "w (across) and u (up)")
        }
    };
    // A run that blew up would flatten the others, so only its start counts towards their range.
    let others = curves.iter().any(|curve| !curve.broke_off);
    let counted = curves.iter().zip(&points).flat_map(|(curve, points)| {
        points.iter().take(if curve.broke_off && others && horizontal != Horizontal::Plane { 1 } else { usize::MAX })
    });
    let (low, high) = extent(counted.map(|point| point.1));
    let (low, high) =
        if logarithmic { (low.floor(), high.ceil()) } else { (low - 0.04 * (high - low), high + 0.04 * (high - low)) };

    let (plot, legend) = area.split_vertically(PLOT_HEIGHT);
    let mut chart = ChartBuilder::on(&plot)
        .margin_top(40)
        .margin_right(24)
        .x_label_area_size(44)
        .y_label_area_size(68)
        .build_cartesian_2d(left..right, low..high)?;
    let y_tick = |y: &f64| if logarithmic { power_of_ten(*y) } else { tick(*y, high - low) };
    let x_tick = |x: &f64| match horizontal {
        Horizontal::Steps => power_of_ten(*x),
        _ => tick(*x, right - left),
    };
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(GRID)
        .x_labels(if x_name == "epochs" || horizontal == Horizontal::Steps {
            (right - left + 1.0).min(7.0) as usize
        } else {
            7
        })
        .y_labels(if logarithmic { (high - low + 1.0).min(11.0) as usize } else { 8 })
        .x_label_formatter(&x_tick)
        .y_label_formatter(&y_tick)
        .label_style(font(15))
        .x_desc(x_name)
        .draw()?;
    for (at, (curve, points)) in curves.iter().zip(&points).enumerate() {
        let style = COLOURS[at % COLOURS.len()].stroke_width(if at < COLOURS.len() { 2 } else { 1 });
        let y = (at as u32 * LINE_HEIGHT + 10) as i32;
        // A picture has no use for more points than it has pixels.
        let thinned = points.iter().step_by(points.len().div_ceil(2000).max(1)).chain(points.last());
        let mut visible: Vec<(f64, f64)> = thinned.map(|&(x, y)| (x, y.clamp(low, high))).collect();
        visible.dedup();
        let edge = |end: usize| {
            let all = curve.points.iter().zip(&curve.band).step_by(curve.band.len().div_ceil(500).max(1));
            all.filter_map(move |(point, band)| shown(&(point.0, band[end].min(1e90))))
                .map(|(x, y)| (x, y.clamp(low, high)))
        };
        if curve.band.iter().any(|[least, most]| least < most) {
            let outline: Vec<(f64, f64)> = edge(0).chain(edge(1).collect::<Vec<_>>().into_iter().rev()).collect();
            chart.draw_series([Polygon::new(outline, style.color.mix(0.15).filled())])?;
        }
        let dots = match horizontal {
            Horizontal::Work(_) => 0,
            Horizontal::Steps => usize::MAX,
            Horizontal::Plane => usize::from(!curve.broke_off),
        };
        let ceiling = if logarithmic { curve.ceiling.log10() } else { curve.ceiling };
        let (off_chart, dotted): (Vec<_>, Vec<_>) = visible.iter().rev().take(dots).partition(|dot| dot.1 >= ceiling);
        chart.draw_series(dotted.into_iter().map(|point: (f64, f64)| Circle::new(point, 3, style.filled())))?;
        chart.draw_series(off_chart.into_iter().map(|point| Cross::new(point, 5, style)))?;
        chart.draw_series(LineSeries::new(visible.iter().copied(), style))?;
        chart.draw_series(
            visible
                .last()
                .filter(|_| curve.broke_off || (visible.len() == 1 && dots == 0))
                .map(|&end| Cross::new(end, 5, style)),
        )?;
        legend.draw(&PathElement::new([(68, y), (90, y)], style))?;
        legend.draw(&Text::new(label(&curve.name, 56), (98, y), font(15).pos(Pos::new(HPos::Left, VPos::Center))))?;
    }
    Ok(())
}

fn draw_bars(area: &Area, bars: &[(String, f64)]) -> Drawn {
    const START: i32 = 190;
    const LENGTH: f64 = 260.0;
    let worst = bars.iter().map(|bar| bar.1).fold(f64::INFINITY, f64::min);
    for (at, (name, share)) in bars.iter().enumerate() {
        let y = 54 + (at as u32 * (LINE_HEIGHT + 6)) as i32;
        let end = START + (share.clamp(0.0, 1.0) * LENGTH) as i32;
        area.draw(&Rectangle::new([(START, y - 9), (START + LENGTH as i32, y + 9)], GRID.filled()))?;
        area.draw(&Rectangle::new([(START, y - 9), (end, y + 9)], COLOURS[usize::from(*share == worst)].filled()))?;
        area.draw(&Text::new(label(name, 26), (START - 8, y), font(15).pos(Pos::new(HPos::Right, VPos::Center))))?;
        area.draw(&Text::new(
            format!("{share:.3}"),
            (START + LENGTH as i32 + 8, y),
            font(15).pos(Pos::new(HPos::Left, VPos::Center)),
        ))?;
    }
    Ok(())
}

fn draw_intervals(area: &Area, estimates: &[Estimate]) -> Drawn {
    const START: i32 = 190;
    const LENGTH: f64 = 260.0;
    const TOP: i32 = 76;
    const ROW: i32 = LINE_HEIGHT as i32 + 4;
    const LEGEND_WIDTH: i32 = 130;
    let x = |share: f64| START + (share.clamp(0.0, 1.0) * LENGTH) as i32;
    let text = |side| font(15).pos(Pos::new(side, VPos::Center));
    let bottom = TOP + ROW * estimates.len() as i32 - ROW / 2;
    for share in [0.0, 0.25, 0.5, 0.75, 1.0] {
        area.draw(&PathElement::new([(x(share), TOP - ROW / 2), (x(share), bottom)], GRID))?;
        area.draw(&Text::new(share.to_string(), (x(share), bottom + 12), text(HPos::Center)))?;
    }
    let mut classifiers = Vec::new();
    for (at, Estimate { classifier, group, accuracy, interval }) in estimates.iter().enumerate() {
        let y = TOP + ROW * at as i32;
        let place = classifiers.iter().position(|known| *known == classifier).unwrap_or(classifiers.len());
        let colour = COLOURS[place % COLOURS.len()];
        if place == classifiers.len() {
            classifiers.push(classifier);
            let left = START + LEGEND_WIDTH * place as i32;
            area.draw(&Circle::new((left + 4, 48), 4, colour.filled()))?;
            area.draw(&Text::new(label(classifier, 16), (left + 14, 48), text(HPos::Left)))?;
        }
        if at == 0 || estimates[at - 1].group != *group {
            area.draw(&PathElement::new([(12, y - ROW / 2), (x(1.0), y - ROW / 2)], GRID))?;
            area.draw(&Text::new(label(group, 26), (START - 8, y), text(HPos::Right)))?;
        }
        area.draw(&PathElement::new(interval.map(|end| (x(end), y)), colour.stroke_width(2)))?;
        area.draw(&Circle::new((x(*accuracy), y), 4, colour.filled()))?;
        area.draw(&Text::new(format!("{accuracy:.3}"), (x(1.0) + 8, y), text(HPos::Left)))?;
    }
    Ok(())
}
