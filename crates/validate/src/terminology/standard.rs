//! Code systems that standards outside FHIR define.

use super::ucum;

const COUNTRIES: &str = "ABW AD AE AF AFG AG AGO AI AIA AL ALA ALB AM AND AO AQ AR ARE ARG ARM AS \
    ASM AT ATA ATF ATG AU AUS AUT AW AX AZ AZE BA BB BD BDI BE BEL BEN BES BF BFA BG BGD BGR BH \
    BHR BHS BI BIH BJ BL BLM BLR BLZ BM BMU BN BO BOL BQ BR BRA BRB BRN BS BT BTN BV BVT BW BWA \
    BY BZ CA CAF CAN CC CCK CD CF CG CH CHE CHL CHN CI CIV CK CL CM CMR CN CO COD COG COK COL \
    COM CPV CR CRI CU CUB CUW CV CW CX CXR CY CYM CYP CZ CZE DE DEU DJ DJI DK DM DMA DNK DO DOM \
    DZ DZA EC ECU EE EG EGY EH ER ERI ES ESH ESP EST ET ETH FI FIN FJ FJI FK FLK FM FO FR FRA \
    FRO FSM GA GAB GB GBR GD GE GEO GF GG GGY GH GHA GI GIB GIN GL GLP GM GMB GN GNB GNQ GP GQ \
    GR GRC GRD GRL GS GT GTM GU GUF GUM GUY GW GY HK HKG HM HMD HN HND HR HRV HT HTI HU HUN ID \
    IDN IE IL IM IMN IN IND IO IOT IQ IR IRL IRN IRQ IS ISL ISR IT ITA JAM JE JEY JM JO JOR JP \
    JPN KAZ KE KEN KG KGZ KH KHM KI KIR KM KN KNA KOR KP KR KW KWT KY KZ LA LAO LB LBN LBR LBY \
    LC LCA LI LIE LK LKA LR LS LSO LT LTU LU LUX LV LVA LY MA MAC MAF MAR MC MCO MD MDA MDG MDV \
    ME MEX MF MG MH MHL MK MKD ML MLI MLT MM MMR MN MNE MNG MNP MO MOZ MP MQ MR MRT MS MSR MT \
    MTQ MU MUS MV MW MWI MX MY MYS MYT MZ NA NAM NC NCL NE NER NF NFK NG NGA NI NIC NIU NL NLD \
    NO NOR NP NPL NR NRU NU NZ NZL OM OMN PA PAK PAN PCN PE PER PF PG PH PHL PK PL PLW PM PN PNG \
    POL PR PRI PRK PRT PRY PS PSE PT PW PY PYF QA QAT RE REU RO ROU RS RU RUS RW RWA SA SAU SB \
    SC SD SDN SE SEN SG SGP SGS SH SHN SI SJ SJM SK SL SLB SLE SLV SM SMR SN SO SOM SPM SR SRB \
    SS SSD ST STP SUR SV SVK SVN SWE SWZ SX SXM SY SYC SYR SZ TC TCA TCD TD TF TG TGO TH THA TJ \
    TJK TK TKL TKM TL TLS TM TN TO TON TR TT TTO TUN TUR TUV TV TW TWN TZ TZA UA UG UGA UKR UM \
    UMI URY US USA UY UZ UZB VA VAT VC VCT VE VEN VG VGB VI VIR VN VNM VU VUT WF WLF WS WSM YE \
    YEM YT ZA ZAF ZM ZMB ZW ZWE";
const CURRENCIES: &str = "AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND \
    BOB BOV BRL BSD BTN BWP BYN BZD CAD CDF CHE CHF CHW CLF CLP CNY COP COU CRC CUC CUP CVE CZK \
    DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP GMD GNF GTQ GYD HKD HNL HRK HTG HUF \
    IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL \
    LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MXV MYR MZN NAD NGN NIO NOK NPR NZD OMR \
    PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP SLE SLL SOS SRD \
    SSP STN SVC SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS UAH UGX USD USN UYI UYU UYW UZS VED \
    VES VND VUV WST XAF XAG XAU XBA XBB XBC XBD XCD XCG XDR XOF XPD XPF XPT XSU XTS XUA XXX YER \
    ZAR ZMW ZWG ZWL";
const LANGUAGES: &str = "aa ab ae af ak am an ar as av ay az ba be bg bh bi bm bn bo br bs ca ce \
    ch co cr cs cu cv cy da de dv dz ee el en eo es et eu fa ff fi fj fo fr fy ga gd gl gn gu gv \
    ha he hi ho hr ht hu hy hz ia id ie ig ii ik in io is it iu iw ja ji jv jw ka kg ki kj kk kl \
    km kn ko kr ks ku kv kw ky la lb lg li ln lo lt lu lv mg mh mi mk ml mn mo mr ms mt my na nb \
    nd ne ng nl nn no nr nv ny oc oj om or os pa pi pl ps pt qu rm rn ro ru rw sa sc sd se sg sh \
    si sk sl sm sn so sq sr ss st su sv sw ta te tg th ti tk tl tn to tr ts tt tw ty ug uk ur uz \
    ve vi vo wa wo xh yi yo za zh zu";
const STATES: &str = "AA AE AK AL AP AR AS AZ CA CO CT DC DE FL FM GA GU HI IA ID IL IN KS KY \
    LA MA MD ME MH MI MN MO MP MS MT NC ND NE NH NJ NM NV NY OH OK OR PA PR PW RI SC SD TN TX UT \
    VA VI VT WA WI WV WY";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Standard {
    Countries,
    Currencies,
    Languages,
    MediaTypes,
    States,
    Units,
}

impl Standard {
    pub fn at(url: &str) -> Option<Self> {
        let all = [
            Self::Units,
            Self::States,
            Self::Languages,
            Self::Countries,
            Self::Currencies,
            Self::MediaTypes,
        ];
        all.into_iter().find(|standard| standard.url() == url)
    }

    pub fn url(self) -> &'static str {
        match self {
            Self::Countries => "urn:iso:std:iso:3166",
            Self::Currencies => "urn:iso:std:iso:4217",
            Self::Languages => "urn:ietf:bcp:47",
            Self::MediaTypes => "urn:ietf:bcp:13",
            Self::States => "https://www.usps.com/",
            Self::Units => ucum::UCUM,
        }
    }

    fn list(self) -> &'static str {
        match self {
            Self::Countries => COUNTRIES,
            Self::Currencies => CURRENCIES,
            Self::States => STATES,
            _ => "",
        }
    }

    /// Nothing for a standard that is a grammar.
    pub fn codes(self) -> impl Iterator<Item = &'static str> {
        self.list().split_whitespace()
    }

    pub fn has(self, code: &str) -> bool {
        match self {
            Self::Languages => is_language(code),
            Self::MediaTypes => is_media_type(code),
            Self::Units => ucum::is_unit(code),
            Self::Countries if code.bytes().all(|byte| byte.is_ascii_digit()) => code.len() == 3,
            _ => is_listed(self.list(), code),
        }
    }
}

fn is_listed(list: &str, code: &str) -> bool {
    let is_edge = |at: usize| list.as_bytes().get(at).is_none_or(|&byte| byte == b' ');
    let mut found = memchr::memmem::find_iter(list.as_bytes(), code);
    !code.contains(' ') && found.any(|at| is_edge(at.wrapping_sub(1)) && is_edge(at + code.len()))
}

/// Languages of three letters are too many to list, so they pass by their form.
fn is_language(tag: &str) -> bool {
    let mut parts = tag.split('-');
    let is_part = |part: &str| {
        (1..=8).contains(&part.len()) && part.bytes().all(|byte| byte.is_ascii_alphanumeric())
    };
    let is_known = match parts.next().unwrap_or_default() {
        "x" | "i" => tag.len() > 2,
        "en" => true,
        first if first.len() == 2 => is_listed(LANGUAGES, &first.to_ascii_lowercase()),
        first => first.len() == 3 && first.bytes().all(|byte| byte.is_ascii_alphabetic()),
    };
    let region = parts.clone().take_while(|part| part.len() > 1).find(|part| part.len() == 2);
    let is_region = |region: &str| {
        ["EU", "UN"].contains(&region) || is_listed(COUNTRIES, &region.to_ascii_uppercase())
    };
    is_known && region.is_none_or(is_region) && parts.all(is_part)
}

/// FHIR also lets `json`, `xml` and `ttl` stand for its own media types.
fn is_media_type(code: &str) -> bool {
    let is_token = |token: &str| {
        !token.is_empty()
            && token
                .bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || b"!#$&^_.+-*".contains(&byte))
    };
    let essence = code.split(';').next().unwrap_or(code).trim_end();
    matches!(essence, "json" | "xml" | "ttl")
        || essence
            .split_once('/')
            .is_some_and(|(kind, subtype)| is_token(kind) && is_token(subtype))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn standards_know_their_codes() {
        let cases = [
            (Standard::Countries, ["US", "USA", "840"], ["U", "us", "US USA"]),
            (Standard::States, ["AA", "MD", "WY"], ["A", "XX", ""]),
            (Standard::Languages, ["en-US", "de", "haw"], ["english", "zz", "en-ZZ"]),
            (
                Standard::MediaTypes,
                ["text/plain; charset=utf-8", "application/fhir+json", "json"],
                ["pdf", "a/", "a b/c"],
            ),
        ];
        for (standard, good, bad) in cases {
            assert_eq!(good.map(|code| standard.has(code)), [true; 3], "{standard:?}");
            assert_eq!(bad.map(|code| standard.has(code)), [false; 3], "{standard:?}");
        }
    }
}
