keyway_library(USES discovery platform frontend backend routing metrics protocol io buffer config)
