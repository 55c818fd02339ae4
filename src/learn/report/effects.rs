//! The columns' effects as tables and charts.

use super::charts::{LineChart, figure, signed_bar};
use super::html::Html;
use crate::learn::explain::{Category, Effect, Explanation, signed};

/// The most columns that get a chart.
const DRAWN_EFFECTS: usize = 9;
/// The most categories in one chart.
const DRAWN_CATEGORIES: usize = 8;
const LISTED_SLOPES: usize = 100;

impl Explanation {
    /// The effects as a whole HTML document, as a report's page shows them.
    pub fn html(&self) -> String {
        self.markup(&self.notes).document("What the columns do")
    }

    /// `notes` say how much the protected columns matter.
    pub(super) fn markup(&self, notes: &[String]) -> Html {
        let mut html = Html::paragraph(format!(
            "{} This shows what the model uses, and not what causes the label.",
            self.introduction()
        ));
        notes.iter().for_each(|note| html += Html::paragraph(note));
        let (straight, others): (Vec<&Effect>, Vec<&Effect>) =
            self.ranked().into_iter().partition(|effect| effect.slope.is_some());
        if let Some(largest) = straight.first().map(|effect| effect.range) {
            let row = |effect: &&Effect| {
                let change = effect.range.copysign(effect.slope.unwrap_or_default());
                vec![
                    Html::text(effect.title()),
                    Html::text(effect.slope_in_words().unwrap_or_default()),
                    Html::text(signed(change)),
                    signed_bar(change, largest),
                ]
            };
            html += Html::table(
                &["column", "slope", "over its usual range", ""],
                straight.iter().take(LISTED_SLOPES).map(row).collect(),
                Vec::new(),
            );
        }
        html += Html::from_iter(others.iter().take(DRAWN_EFFECTS).map(|effect| effect_chart(effect)))
            .within("div class=\"charts\"");
        if others.len() > DRAWN_EFFECTS || straight.len() > LISTED_SLOPES {
            html += Html::paragraph("These are the largest effects; `cantle explain` lists the others.");
        }
        html
    }
}

fn effect_chart(effect: &Effect) -> Html {
    let (Some(first), Some(last)) = (effect.curve.first(), effect.curve.last()) else {
        let shown = effect.extreme_categories(DRAWN_CATEGORIES);
        let largest = shown.iter().map(|category| category.effect.abs()).fold(0.0, f64::max);
        let row = |category: &&Category| {
            vec![Html::text(&category.value), Html::text(signed(category.effect)), signed_bar(category.effect, largest)]
        };
        let kind = if shown.len() < effect.categories.len() {
            format!("extremes of {}", effect.categories.len())
        } else {
            "value".into()
        };
        return figure(
            &effect.title(),
            Html::table(&[&kind, "effect", ""], shown.iter().map(row).collect(), Vec::new()),
        );
    };
    let chart = LineChart {
        title: effect.title(),
        axes: [String::new(), "effect".into()],
        points: effect.curve.iter().map(|point| [point.value, point.effect]).collect(),
        guide: Some([[first.value, 0.0], [last.value, 0.0]]),
        ends: Some([first.label.clone(), last.label.clone()]),
        ..LineChart::default()
    };
    chart.draw()
}
