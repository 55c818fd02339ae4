//! Comparing methods: every problem, method, step and seed in one declaration, with tables and charts of the result.
//!
//! ```no_run
//! use cantle::models::SmallGame;
//! use cantle::prelude::*;
//! use cantle::study::Study;
//!
//! let results = Study::new()
//!     .problem("bilinear", |_seed| Ok(SmallGame::Bilinear.problem().epochs(500)))
//!     .method("descent-ascent", |step| Sgda::new(step, step))
//!     .method("extragradient", |step| Sgda::new(step, step).turns(Turns::Extragradient))
//!     .steps([0.03, 0.1, 0.3])
//!     .run()?;
//! println!("{results}");
//! results.save("study.html")?;
//! # Ok::<(), cantle::Error>(())
//! ```

mod charts;
mod declare;
mod files;
mod results;
mod run;
mod table;

pub use declare::Study;
pub use results::{Best, Results};
pub use run::{Column, Run};
