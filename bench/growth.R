# How the time, the memory and the saved fit grow with the number of groups or of levels. Each job
# has a peer in the same run: the plain way to do as much.

source("bench/common.R")
source("bench/measure.R")
