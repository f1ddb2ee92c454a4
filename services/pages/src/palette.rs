//! Turning a realm's colour into accents that can be read in the light look and in the dark.

use rollcall_protocol::settings::Color;

pub(crate) const ROLLCALL: Color = [0x0b, 0x6e, 0x61];
/// The darkest ground that the light look writes on, and the lightest of the dark look. See `style.css`.
const LIGHT_GROUND: Color = [0xe6; 3];
const DARK_GROUND: Color = [0x38; 3];
/// WCAG 2.2 §1.4.3.
const READABLE: f64 = 4.5;

pub(crate) fn style(color: Color) -> String {
    let (light, dark) = (hex(readable(color, LIGHT_GROUND, 0)), hex(readable(color, DARK_GROUND, u8::MAX)));
    format!(":root{{--accent:#{light}}}@media (prefers-color-scheme:dark){{:root{{--accent:#{dark}}}}}")
}

pub(crate) fn hex([red, green, blue]: Color) -> String {
    format!("{red:02x}{green:02x}{blue:02x}")
}

/// `color`, moved towards black or white no further than it must be.
fn readable(color: Color, ground: Color, extreme: u8) -> Color {
    // White alone would wash it out, so the way there leads past the brightest colour of the same hue.
    let peak = f64::from(color.into_iter().max().unwrap_or_default().max(1));
    let vivid = color.map(|part| (f64::from(part) * f64::from(extreme) / peak) as u8);
    let mut way = blend(color, vivid).chain(blend(vivid, [extreme; 3]));
    way.find(|step| contrast(*step, ground) >= READABLE).unwrap_or([extreme; 3])
}

fn blend([red, green, blue]: Color, [to_red, to_green, to_blue]: Color) -> impl Iterator<Item = Color> {
    (0..100).map(|percent| f64::from(percent) / 100.0).map(move |share| {
        let mix = |from: u8, to: u8| (f64::from(from) * (1.0 - share) + f64::from(to) * share).round() as u8;
        [mix(red, to_red), mix(green, to_green), mix(blue, to_blue)]
    })
}

fn contrast(one: Color, other: Color) -> f64 {
    let (one, other) = (luminance(one) + 0.05, luminance(other) + 0.05);
    one.max(other) / one.min(other)
}

fn luminance(color: Color) -> f64 {
    let linear = |part: f64| if part <= 0.04045 { part / 12.92 } else { ((part + 0.055) / 1.055).powf(2.4) };
    let [red, green, blue] = color.map(|part| linear(f64::from(part) / 255.0));
    0.2126 * red + 0.7152 * green + 0.0722 * blue
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_colour_that_can_be_read_is_kept() {
        assert!((contrast([0x76; 3], [0xff; 3]) - 4.54).abs() < 0.01);
        assert!(style(ROLLCALL).starts_with(":root{--accent:#0b6e61}"));
    }

    proptest! {
        #[test]
        fn any_colour_can_be_read_on_cards_and_buttons(color: Color) {
            prop_assert!(contrast(readable(color, LIGHT_GROUND, 0), [0xff; 3]) >= READABLE);
            prop_assert!(contrast(readable(color, DARK_GROUND, u8::MAX), [0x1b, 0x1e, 0x23]) >= READABLE);
        }
    }
}
