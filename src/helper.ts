// The entry point of a thread that takes pieces of large products.
import { workerData } from "node:worker_threads";
import { openLibrary } from "./tensor/node/lapack.js";
import { GEMM, SharedProduct } from "./tensor/node/shared-product.js";

new SharedProduct(openLibrary().library.func(GEMM), workerData as SharedArrayBuffer).help();
