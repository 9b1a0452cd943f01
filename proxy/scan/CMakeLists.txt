keyway_library(USES workers discovery platform backend routing metrics protocol io buffer config
               LINKS fmt::fmt)
