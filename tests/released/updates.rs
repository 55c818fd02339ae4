//! Runs with momentum and with Adam, which the command line cannot ask for.
//!
//! Built against a released library and run in its folder `files`, this wrote their checkpoints.

use cantle::models::QuadraticGame;
use cantle::prelude::*;

pub const NAMES: [&str; 4] = ["sgda-adam", "sgda-momentum", "alternating-adam", "alternating-momentum"];

pub fn game() -> QuadraticGame {
    QuadraticGame::new(12, 2, 0.7, 1).unwrap()
}

pub fn problem<'a>(name: &str, game: &'a QuadraticGame) -> Problem<'a, impl Module, impl Module> {
    let update = if name.ends_with("adam") { Update::Adam(0.5, 0.99) } else { Update::Momentum(0.5) };
    let problem = game.problem().blocks(4).tolerance(0.0);
    if name.starts_with("sgda") {
        problem.method(Sgda::new(0.1, 0.1).updates(update, update))
    } else {
        problem.method(Alternating::new(0.1, 0.1).updates(update, update))
    }
}

#[allow(dead_code, reason = "the tests use this file as a module")]
fn main() -> cantle::Result<()> {
    for name in NAMES {
        problem(name, &game()).epochs(3).checkpoint(format!("{name}.checkpoint")).solve()?;
        problem(name, &game()).epochs(6).solve()?.trace.save(format!("{name}.jsonl"))?;
    }
    Ok(())
}
