//! What the two GAN examples share: their arguments, reading points, sampling and drawing.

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

    /// The points, standardised and repeated to at least so many rows, each with its own fixed noise.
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
        let [x, y] = self.0.map(|(centre, deviation)| centre - 2.6 * deviation..centre + 2.6 * deviation);
        let inside = |point: &&Point| x.contains(&point[0]) && y.contains(&point[1]);
        let mut chart = ChartBuilder::on(&area)
            .margin(16)
            .set_left_and_bottom_label_area_size(36)
            .build_cartesian_2d(x.clone(), y.clone())?;
        chart.configure_mesh().disable_mesh().label_style(("sans-serif", 15)).draw()?;
        for (name, points, colour) in
            [("samples", samples, RGBColor(213, 94, 0)), ("data", real, RGBColor(0, 114, 178))]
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
