//! Every method for games on the small games. It prints a table for each game, and writes `study.html`.
//!
//!     cargo run --release --example study [GAME]
//!
//! With the name of one game, it also draws that game's charts as `study.svg`.

use cantle::models::SmallGame;
use cantle::prelude::*;
use cantle::solve::{ExtragradientPlus, GoldenRatio, Lookahead, Optimistic, SmoothedGda, TiAda};
use cantle::study::Study;

fn main() -> cantle::Result<()> {
    let wanted = std::env::args().nth(1);
    let optimistic = |step, update| Sgda::new(step, step).rules(Optimistic(update), Optimistic(update));
    let negative = Update::Momentum(-0.5);
    let mut study = Study::new()
        .method("descent-ascent", |step| Sgda::new(step, step))
        .method("negative momentum", |step| Sgda::new(step, step).turns(Turns::Alternating).updates(negative, negative))
        .method("extragradient", |step| Sgda::new(step, step).turns(Turns::Extragradient))
        .method("optimistic", |step| optimistic(step, Update::Plain))
        .method("optimistic Adam", |step| optimistic(step, Update::Adam(0.9, 0.999)))
        .method("Lookahead", |step| Lookahead::new(Sgda::new(step, step), 20))
        .method("smoothed", |step| SmoothedGda::new(step, step, 8.0, 0.01))
        .method("TiAda", |step| TiAda::new(step, step))
        .method("EG+", |step| ExtragradientPlus::new(step, step))
        .untuned("golden ratio", || GoldenRatio::new(0.1))
        .untuned("auto", Auto::default)
        .steps([0.003, 0.01, 0.03, 0.1, 0.3])
        .judge_by("distance")
        .target(1e-3);
    for &game in SmallGame::ALL.iter().filter(|game| wanted.as_ref().is_none_or(|name| name == game.name())) {
        study = study.problem(game.name(), move |_| Ok(game.problem().epochs(6000).tolerance(1e-6).measure_every(10)));
    }
    let results = study.run()?;
    println!("{results}");
    if wanted.is_some() {
        results.save("study.svg")?;
    }
    results.save("study.html")
}
