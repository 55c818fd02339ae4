//! The adaptive route's state in a checkpoint. The names, and the order of the numbers, are part of that format.

use super::adam::Adam;
use super::annealing::{Annealing, Plateaus, Windows};
use super::multipliers::Ascent;
use super::plan::{Finish, Opponent, Plan};
use super::trainer::{Reading, Trainer};
use crate::error::{Error, Result};
use crate::oracle::{Side, Sides};
use crate::solve::judge::Smoothing;
use crate::solve::methods::state::{Carried, Parts, State, take_numbers, take_vector};
use crate::solve::saddle::Saddle;

const PLAN: &str = "adaptive plan";
const PROGRESS: &str = "adaptive progress";
const ITERATE: &str = "adaptive iterate";
const ANNEALING: &str = "adaptive annealing";
const READING: &str = "adaptive reading";
const GRADIENT: &str = "adaptive gradient";
const ASCENT_GAMMA: &str = "adaptive ascent gamma";
const ASCENT_CENTRE: &str = "adaptive ascent centre";
const ASCENT_METRIC: &str = "adaptive ascent metric";

fn adam_names(side: Side) -> [String; 3] {
    ["counts", "means", "squares"].map(|part| format!("adaptive {} {part}", Sides { w: "w", u: "u" }[side]))
}

impl Carried for Trainer {
    fn store(&self, parts: &mut Parts) {
        let mut put = |name: &str, values: &[f64]| parts.insert(name.into(), values.to_vec());
        put(PLAN, &[f64::from(self.plan.opponent as u8), f64::from(self.plan.finish as u8)]);
        put(PROGRESS, &[self.steps as f64, self.rates.w, self.rates.u, self.blow_ups.into()]);
        put(ITERATE, &self.iterate);
        put(READING, &[self.reading.payoff, self.reading.maximum]);
        put(GRADIENT, &self.reading.gradient);
        for side in Side::BOTH {
            let Adam { steps, floor, means, squares } = &self.adams[side];
            let names = adam_names(side);
            put(&names[0], &[*steps as f64, *floor]);
            put(&names[1], means);
            put(&names[2], squares);
        }
        match self.annealing {
            Annealing::Plateaus(Plateaus {
                first_objective,
                first_reviewed_objective,
                mark,
                idle_reviews,
                cuts,
                reviewed_at,
            }) => put(
                ANNEALING,
                &[
                    first_objective,
                    first_reviewed_objective,
                    mark,
                    idle_reviews.into(),
                    cuts.into(),
                    reviewed_at as f64,
                ],
            ),
            Annealing::Windows(Windows { sum, count, highest, latest, finished, held_steps }) => {
                put(ANNEALING, &[sum, count as f64, highest, latest, finished as f64, held_steps as f64])
            }
        };
        if let Some(Ascent { smoothing }) = &self.ascent {
            put(ASCENT_GAMMA, &[smoothing.gamma]);
            put(ASCENT_CENTRE, &smoothing.centre);
            put(ASCENT_METRIC, &smoothing.metric);
        }
    }
}

impl Trainer {
    /// The part that shows that a memory holds this state.
    pub const MARKER: &str = PLAN;

    /// Takes the state out of a resumed run's memory.
    pub fn load(saddle: &Saddle, state: &mut State) -> Result<Self> {
        let parts = &mut state.memory;
        let plan = load_plan(parts)?;
        let [steps, rate_w, rate_u, blow_ups] = take_numbers(parts, PROGRESS)?;
        let [payoff, maximum] = take_numbers(parts, READING)?;
        let adam_u_len = if plan.opponent.moves_by_adam() { state.u.len() } else { 0 };
        Ok(Self {
            plan,
            steps_per_epoch: plan.blocks(saddle).count(saddle.rows()),
            steps: steps as u64,
            iterate: take_vector(parts, ITERATE, state.w.len())?,
            adams: Sides { w: load_adam(parts, Side::W, state.w.len())?, u: load_adam(parts, Side::U, adam_u_len)? },
            rates: Sides { w: rate_w, u: rate_u },
            annealing: load_annealing(parts, plan.opponent)?,
            blow_ups: blow_ups as u32,
            ascent: (plan.opponent == Opponent::Weights).then(|| load_ascent(parts, saddle)).transpose()?,
            reading: Reading { payoff, maximum, gradient: take_vector(parts, GRADIENT, state.w.len())? },
        })
    }
}

fn load_plan(parts: &mut Parts) -> Result<Plan> {
    let [opponent, finish] = take_numbers(parts, PLAN)?;
    match (Opponent::ALL.get(opponent as usize), Finish::ALL.get(finish as usize)) {
        (Some(&opponent), Some(&finish)) => Ok(Plan { opponent, finish }),
        _ => Err(Error::setting("the method's state", format!("its part `{PLAN}` is not known; start afresh"))),
    }
}

fn load_adam(parts: &mut Parts, side: Side, len: usize) -> Result<Adam> {
    let [counts, means, squares] = adam_names(side);
    let [steps, floor] = take_numbers(parts, &counts)?;
    Ok(Adam {
        steps: steps as u64,
        floor,
        means: take_vector(parts, &means, len)?,
        squares: take_vector(parts, &squares, len)?,
    })
}

fn load_annealing(parts: &mut Parts, opponent: Opponent) -> Result<Annealing> {
    if opponent == Opponent::Critic {
        let [sum, count, highest, latest, finished, held_steps] = take_numbers(parts, ANNEALING)?;
        let [count, finished, held_steps] = [count, finished, held_steps].map(|count| count as u64);
        return Ok(Annealing::Windows(Windows { sum, count, highest, latest, finished, held_steps }));
    }
    let [first_objective, first_reviewed_objective, mark, idle_reviews, cuts, reviewed_at] =
        take_numbers(parts, ANNEALING)?;
    let [idle_reviews, cuts] = [idle_reviews, cuts].map(|count| count as u32);
    Ok(Annealing::Plateaus(Plateaus {
        first_objective,
        first_reviewed_objective,
        mark,
        idle_reviews,
        cuts,
        reviewed_at: reviewed_at as u64,
    }))
}

fn load_ascent(parts: &mut Parts, saddle: &Saddle) -> Result<Ascent> {
    let len = saddle.terms.u.len();
    let [gamma] = take_numbers(parts, ASCENT_GAMMA)?;
    let centre = take_vector(parts, ASCENT_CENTRE, len)?;
    let metric = take_vector(parts, ASCENT_METRIC, if saddle.has_only_multipliers() { len } else { 0 })?;
    Ok(Ascent { smoothing: Smoothing { gamma, centre, metric } })
}
