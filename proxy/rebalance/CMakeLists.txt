keyway_library(USES daemon backend routing metrics protocol io buffer config LINKS fmt::fmt)
