//! The grammar of the Unified Code for Units of Measure, with the atoms that it defines.

pub(crate) const UCUM: &str = "http://unitsofmeasure.org";

/// Atoms that take a prefix.
const METRIC: &str = "A B B[10.nV] B[SPL] B[V] B[W] B[kW] B[mV] B[uV] Bd Bi Bq By C Cel Ci F G \
    Gal Gb Gy H Hz J K Ky L Lmb Mx N Np Oe Ohm P Pa R RAD REM S St Sv T U V W Wb [G] [IU] [c] \
    [e] [eps_0] [g] [h] [iU] [k] [ly] [m_e] [m_p] [mu_0] ar bar bit cal cal_IT cal_[15] cal_[20] \
    cal_m cal_th cd dyn eV eq erg g g% gf kat l lm lx m m[H2O] m[Hg] mho mol osm pc ph rad s sb \
    sr st t tex u";
const NOT_METRIC: &str = "% %[slope] ' '' 10* 10^ AU Ao [APL'U] [AU] [Amb'a'1'U] [BAU] [Btu] \
    [Btu_39] [Btu_59] [Btu_60] [Btu_IT] [Btu_m] [Btu_th] [CCID_50] [CFU] [Cal] [Ch] [D'ag'U] \
    [EID_50] [ELU] [EU] [FEU] [FFU] [FNU] [GPL'U] [HPF] [HP] [IR] [LPF] [Lf] [MET] [MPL'U] [NTU] \
    [PFU] [PNU] [PRU] [S] [TCID_50] [USP'U] [acr_br] [acr_us] [anti'Xa'U] [arb'U] [bbl_us] \
    [bdsk'U] [beth'U] [bf_i] [bu_br] [bu_us] [car_Au] [car_m] [cft_i] [ch_br] [ch_us] [cicero] \
    [cin_i] [cml_i] [cr_i] [crd_us] [cup_m] [cup_us] [cyd_i] [degF] [degR] [den] [didot] [diop] \
    [dpt_us] [dqt_us] [dr_ap] [dr_av] [drp] [dye'U] [fdr_br] [fdr_us] [foz_br] [foz_m] [foz_us] \
    [ft_br] [ft_i] [ft_us] [fth_br] [fth_i] [fth_us] [fur_us] [gal_br] [gal_us] [gal_wi] \
    [gil_br] [gil_us] [gr] [hd_i] [hnsf'U] [hp'_C] [hp'_M] [hp'_Q] [hp'_X] [hp_C] [hp_M] [hp_Q] \
    [hp_X] [in_br] [in_i'H2O] [in_i'Hg] [in_i] [in_us] [ka'U] [kn_br] [kn_i] [knk'U] [kp_C] \
    [kp_M] [kp_Q] [kp_X] [lb_ap] [lb_av] [lb_tr] [lbf_av] [lcwt_av] [ligne] [lk_br] [lk_us] \
    [lne] [lton_av] [mclg'U] [mesh_i] [mi_br] [mi_i] [mi_us] [mil_i] [mil_us] [min_br] [min_us] \
    [nmi_br] [nmi_i] [oz_ap] [oz_av] [oz_m] [oz_tr] [p'diop] [pH] [pc_br] [pca] [pca_pr] [pi] \
    [pied] [pk_br] [pk_us] [pnt] [pnt_pr] [pouce] [ppb] [ppm] [ppth] [pptr] [psi] [pt_br] \
    [pt_us] [pwt_tr] [qt_br] [qt_us] [rch_us] [rd_br] [rd_us] [rlk_us] [sc_ap] [sct] [scwt_av] \
    [sft_i] [sin_i] [smgy'U] [smi_us] [smoot] [srd_us] [ston_av] [stone_av] [syd_i] [tb'U] \
    [tbs_m] [tbs_us] [todd'U] [tsp_m] [tsp_us] [twp] [wood'U] [yd_br] [yd_i] [yd_us] a a_g a_j \
    a_t atm att b bit_s circ d deg gon h min mo mo_g mo_j mo_s sph wk";
/// With their powers of ten; the binary prefixes have none.
const PREFIXES: [(&str, i32); 24] = [
    ("Y", 24),
    ("Z", 21),
    ("E", 18),
    ("P", 15),
    ("T", 12),
    ("G", 9),
    ("M", 6),
    ("k", 3),
    ("h", 2),
    ("da", 1),
    ("d", -1),
    ("c", -2),
    ("m", -3),
    ("u", -6),
    ("n", -9),
    ("p", -12),
    ("f", -15),
    ("a", -18),
    ("z", -21),
    ("y", -24),
    ("Ki", 0),
    ("Mi", 0),
    ("Gi", 0),
    ("Ti", 0),
];
const SECONDS: [(&str, f64); 6] = [
    ("min", 60.0),
    ("h", 3600.0),
    ("d", 86_400.0),
    ("wk", 604_800.0),
    ("mo", 2_629_800.0),
    ("a", 31_557_600.0),
];

pub(super) fn is_unit(code: &str) -> bool {
    let mut rest = code.strip_prefix('/').unwrap_or(code);
    let mut open = 0;
    loop {
        let inner = rest.trim_start_matches('(');
        open += rest.len() - inner.len();
        let Some(after) = component(inner) else { return false };
        rest = after.trim_start_matches(')');
        let Some(still_open) = open.checked_sub(after.len() - rest.len()) else { return false };
        open = still_open;
        match rest.strip_prefix(['.', '/']) {
            Some(next) => rest = next,
            None => return rest.is_empty() && open == 0,
        }
    }
}

/// Reads a number or a unit with its exponent, then any annotation, and gives what follows.
fn component(text: &str) -> Option<&str> {
    let mut in_brackets = false;
    let end = text.find(|character| {
        in_brackets = character == '[' || (in_brackets && character != ']');
        !in_brackets && matches!(character, '.' | '/' | '(' | ')' | '{')
    });
    let (symbol, rest) = text.split_at(end.unwrap_or(text.len()));
    let unsigned = symbol.trim_end_matches(|last: char| last.is_ascii_digit());
    let atom = unsigned.strip_suffix(['+', '-']).filter(|_| unsigned != symbol).unwrap_or(unsigned);
    if !unsigned.is_empty() && !is_atom(atom) {
        return None;
    }
    match rest.strip_prefix('{') {
        Some(annotated) => {
            annotated.split_once('}').filter(|(note, _)| note.is_ascii()).map(|(_, rest)| rest)
        }
        None => (!symbol.is_empty()).then_some(rest),
    }
}

fn is_atom(symbol: &str) -> bool {
    let is_metric = |atom: &str| METRIC.split(' ').any(|known| known == atom);
    is_metric(symbol)
        || NOT_METRIC.split(' ').any(|known| known == symbol)
        || PREFIXES.iter().filter_map(|(prefix, _)| symbol.strip_prefix(prefix)).any(is_metric)
}

/// A value in a unit of time or a prefixed metric unit, as one in seconds or in the bare unit.
pub(crate) fn in_base_units(value: f64, code: &str) -> (f64, &str) {
    if let Some((_, seconds)) = SECONDS.iter().find(|(unit, _)| *unit == code) {
        return (value * seconds, "s");
    }
    let scaled = PREFIXES.iter().filter(|(_, power)| *power != 0).find_map(|(prefix, power)| {
        let atom = code
            .strip_prefix(prefix)
            .filter(|atom| ["g", "m", "s", "L", "l", "mol"].contains(atom))?;
        Some((value * 10f64.powi(*power), atom))
    });
    scaled.unwrap_or((value, code))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_follow_the_grammar() {
        let good =
            "mg kg/m2 mm[Hg] /min 10*3/uL {score} % 1 mL/(kg.h) [lb_av] mL{total} s-1 B[10.nV] Cel";
        assert_eq!(good.split(' ').find(|code| !is_unit(code)), None);
        let bad = "mmHg lbs kg/ (m m) {open k[lb_av] m- mg//L é /";
        assert_eq!(bad.split(' ').find(|code| is_unit(code)), None);
        assert_eq!(
            [in_base_units(2.0, "kg"), in_base_units(2.0, "min")],
            [(2000.0, "g"), (120.0, "s")]
        );
    }
}
