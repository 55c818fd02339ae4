//! What the GAN examples share: their arguments, reading points, sampling, counting and drawing.

// Each example uses a part of it.
#![allow(dead_code)]

use std::error::Error;

use cantle::prelude::*;
use plotters::prelude::*;

pub type Outcome<T> = Result<T, Box<dyn Error>>;
pub type Point = [f64; 2];

/// The seed, and the points of a CSV file with a header, from its last two columns.
pub fn arguments() -> Outcome<(u64, Option<Vec<Point>>)> {
    let mut arguments = std::env::args().skip(1);
    let seed =
        arguments.next().map_or(Ok(0), |seed| seed.parse()).map_err(|_| "the arguments are [SEED [FILE.csv]]")?;
    let point = |line: &str| match line
        .rsplit(',')
        .take(2)
        .map(|cell| cell.trim().parse())
        .collect::<Result<Vec<f64>, _>>()
        .as_deref()
    {
        Ok(&[y, x]) => Ok([x, y]),
        _ => Err(format!("the line `{line}` does not end in two numbers")),
    };
    let text = arguments.next().map(std::fs::read_to_string).transpose()?;
    Ok((
        seed,
        text.map(|text| text.lines().skip(1).filter(|line| !line.trim().is_empty()).map(point).collect())
            .transpose()?,
    ))
}

pub fn points(matrix: &Matrix) -> Vec<Point> {
    let values: Vec<f64> = (0..matrix.rows()).flat_map(|row| matrix.entries(row)).map(|(_, value)| value).collect();
    values.as_chunks().0.to_vec()
}

/// Gaussians of one deviation and equal weight.
pub struct Mixture {
    pub modes: Vec<Point>,
    pub deviation: f64,
}

impl Mixture {
    pub fn points(&self) -> cantle::Result<Vec<Point>> {
        let draws = points(&cantle::data::noise(4096, 2, 99)?);
        let place = |(draw, mode): (&Point, &Point)| [0, 1].map(|at| mode[at] + self.deviation * draw[at]);
        Ok(draws.iter().zip(self.modes.iter().cycle()).map(place).collect())
    }

    /// Prints the share of the samples that lie within `deviations` of each mode.
    pub fn report(&self, samples: &[Point], deviations: f64) {
        /// A mode is covered if it has this much of its fair share.
        const COVERED: f64 = 0.4;
        let near = |mode: &Point| {
            percent(samples, |point| (point[0] - mode[0]).hypot(point[1] - mode[1]) < deviations * self.deviation)
        };
        let percents: Vec<f64> = self.modes.iter().map(near).collect();
        let covered = percents.iter().filter(|&&percent| percent >= COVERED * 100.0 / percents.len() as f64).count();
        println!("{covered} of {} modes covered", percents.len());
        println!(
            "{:.1}% of the samples within {deviations} deviations of one: {percents:.1?}",
            percents.iter().sum::<f64>()
        );
    }
}

/// Prints the share of short eruptions, and of those in the gap between short and long ones.
pub fn report_eruptions(real: &[Point], samples: &[Point]) {
    for (name, points) in [("data", real), ("samples", samples)] {
        let short = percent(points, |point| point[0] < 3.0);
        let between = percent(points, |point| (2.6..3.3).contains(&point[0]));
        println!("{name:8} first coordinate under 3: {short:.1}%; from 2.6 to 3.3: {between:.1}%");
    }
}

fn percent(points: &[Point], holds: impl Fn(&Point) -> bool) -> f64 {
    100.0 * points.iter().filter(|point| holds(point)).count() as f64 / points.len() as f64
}

/// The mean and the deviation of each coordinate.
pub struct Scale([(f64, f64); 2]);

impl Scale {
    pub fn of(points: &[Point]) -> Self {
        let mean = |value: &dyn Fn(&Point) -> f64| points.iter().map(value).sum::<f64>() / points.len() as f64;
        Self([0, 1].map(|at| {
            let centre = mean(&|point| point[at]);
            (centre, mean(&|point| (point[at] - centre).powi(2)).sqrt())
        }))
    }

    /// The points, standardised and repeated until there are at least `rows`, each with its own fixed noise.
    pub fn with_noise(
        &self,
        points: &[Point],
        rows: usize,
        width: usize,
        seed: u64,
    ) -> cantle::Result<(Matrix, Matrix)> {
        let repeated = points.repeat(rows.div_ceil(points.len().max(1)));
        let real =
            Matrix::from_rows(repeated.iter().map(|point| [0, 1].map(|at| (point[at] - self.0[at].0) / self.0[at].1)))?;
        Ok((real, cantle::data::noise(repeated.len(), width, seed)?))
    }

    /// Points from fresh noise, in the data's units.
    pub fn sample(&self, generator: &Mlp, width: usize, seed: u64) -> cantle::Result<Vec<Point>> {
        let standard = points(&cantle::predict(generator, &cantle::data::noise(4000, width, !seed)?)?);
        Ok(standard.iter().map(|point| [0, 1].map(|at| self.0[at].0 + self.0[at].1 * point[at])).collect())
    }

    pub fn draw(&self, path: &str, real: &[Point], samples: &[Point]) -> Outcome<()> {
        let area = SVGBackend::new(path, (560, 560)).into_drawing_area();
        area.fill(&WHITE)?;
        let [x, y] = self.0.map(|(centre, deviation)| centre - 2.2 * deviation..centre + 2.2 * deviation);
        let inside = |point: &&Point| x.contains(&point[0]) && y.contains(&point[1]);
        let mut chart = ChartBuilder::on(&area)
            .margin(16)
            .set_left_and_bottom_label_area_size(36)
            .build_cartesian_2d(x.clone(), y.clone())?;
        chart.configure_mesh().disable_mesh().label_style(("sans-serif", 15)).draw()?;
        for (name, points, colour) in
            [("data", real, RGBColor(0, 114, 178)), ("samples", samples, RGBColor(213, 94, 0))]
        {
            let dots =
                points.iter().filter(inside).take(800).map(|&[x, y]| Circle::new((x, y), 2, colour.mix(0.5).filled()));
            chart.draw_series(dots)?.label(name).legend(move |at| Circle::new(at, 4, colour.filled()));
        }
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::UpperLeft)
            .label_font(("sans-serif", 16))
            .draw()?;
        area.present()?;
        println!("drew {path}");
        Ok(())
    }
}
