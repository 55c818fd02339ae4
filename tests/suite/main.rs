//! All integration tests, in one binary because each links burn.

mod adaptive;
mod attacks;
mod auto;
mod check;
#[cfg(feature = "cli")]
mod cli;
mod comparators;
mod constraints;
mod convex;
mod declaring;
mod engines;
mod files;
mod games;
mod gans;
mod input_gradients;
mod means;
mod nonconvex;
mod numbers;
mod own_losses;
mod own_methods;
mod panic_hook;
mod public;
mod randomness;
mod released;
mod risks;
mod snapshots;
mod stored;
mod support;
mod sweeps;
mod theory;
mod traces;
mod validation;
mod vectors;
mod verdicts;
mod wide;
