#!/usr/bin/env node
import { runProgram } from "./run.ts";
import { tapAggregatorProgram } from "./tap-program.ts";

await runProgram(tapAggregatorProgram());
