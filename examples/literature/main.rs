//! Models from the literature, each on generated data and beside a reference. Name one to run it alone.

mod models;

fn main() -> cantle::Result<()> {
    let wanted = std::env::args().nth(1).unwrap_or_default();
    for (name, solve) in models::ALL.into_iter().filter(|(name, _)| name.contains(&wanted)) {
        let models::Outcome { summary, measure, found, reference } = solve(0)?;
        println!("== {name}\n{summary}\n{measure}: {found:.4}, beside {reference:.4}\n");
    }
    Ok(())
}
