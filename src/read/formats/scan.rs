//! Searches that look at eight bytes at once. Cells and indices are short and vary in length, so a loop over
//! their bytes mispredicts its end nearly every time, and a vector search costs more to start than it saves.

const ONES: u64 = 0x0101_0101_0101_0101;
const HIGH_BITS: u64 = 0x80 * ONES;

/// The position of the first byte that is one of `wanted`, or else the length.
#[inline(always)]
pub(crate) fn find_any(text: &[u8], wanted: [u8; 3]) -> usize {
    let mut at = 0;
    while let Some(&word) = text[at..].first_chunk() {
        let matches = wanted.map(|byte| {
            let zeroed = u64::from_le_bytes(word) ^ (ONES * u64::from(byte));
            zeroed.wrapping_sub(ONES) & !zeroed & HIGH_BITS
        });
        // A borrow can only set bits above the first match.
        let found = matches[0] | matches[1] | matches[2];
        if found != 0 {
            return at + found.trailing_zeros() as usize / 8;
        }
        at += 8;
    }
    text[at..].iter().position(|byte| wanted.contains(byte)).map_or(text.len(), |found| at + found)
}

/// The whole number that `text` starts with, capped at `u64::MAX`, and its number of digits.
#[inline(always)]
pub(crate) fn leading_integer(text: &[u8]) -> (u64, usize) {
    if let Some(&word) = text.first_chunk() {
        let values = u64::from_le_bytes(word) ^ (ONES * u64::from(b'0'));
        let others = (values.wrapping_add(0x76 * ONES) | values) & HIGH_BITS;
        if let digits @ 1..8 = others.trailing_zeros() / 8 {
            // With the digits at the top, neighbours merge into twos, fours and then all eight.
            let ones = values << (64 - 8 * digits);
            let twos = (ones.wrapping_mul(10) + (ones >> 8)) & 0x00ff_00ff_00ff_00ff;
            let fours = (twos.wrapping_mul(100) + (twos >> 16)) & 0x0000_ffff_0000_ffff;
            return ((fours & 0xffff) * 10_000 + (fours >> 32), digits as usize);
        }
    }
    let digits = text.iter().take_while(|byte| byte.is_ascii_digit());
    digits.fold((0, 0), |(number, count), digit| {
        (number.saturating_mul(10).saturating_add(u64::from(digit - b'0')), count + 1)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_length_and_every_next_byte() {
        for digits in 0..12 {
            for next in (0..=u8::MAX).filter(|byte| !byte.is_ascii_digit()) {
                for padding in [0, 9] {
                    let number = &"90817263549"[..digits];
                    let text = [number.as_bytes(), &[next], &vec![b'9'; padding]].concat();
                    assert_eq!(leading_integer(&text), (number.parse().unwrap_or(0), digits));
                    let end = if b",\n\t".contains(&next) { digits } else { text.len() };
                    assert_eq!(find_any(&text, *b",\n\t"), end);
                }
            }
        }
    }
}
