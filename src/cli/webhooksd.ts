#!/usr/bin/env node
import { webhooksdProgram } from "./program.ts";
import { runProgram } from "./run.ts";

await runProgram(await webhooksdProgram(process.argv[2]));
