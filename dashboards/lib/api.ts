/** `status` is 0 if no answer came. */
export class ApiError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

export function asApiError(error: unknown): ApiError {
  return error instanceof ApiError ? error : new ApiError(0, "The server cannot be reached.");
}

export async function request(path: string, options: RequestInit = {}): Promise<Response> {
  const headers = {
    "x-requested-with": "webhooksd",
    ...(options.body && { "content-type": "application/json" }),
  };
  const response = await fetch(path, { ...options, headers });
  if (response.ok) return response;
  // A proxy's error page is not JSON.
  const { message } = await response.json().catch(() => ({}));
  throw new ApiError(
    response.status,
    message ?? `The server, or a proxy before it, answered ${response.status}.`,
  );
}

export async function get<Answer>(path: string, signal: AbortSignal | null = null): Promise<Answer> {
  return (await request(`api/v1${path}`, { signal })).json();
}
