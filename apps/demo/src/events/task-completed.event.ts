export class TaskCompleted {
  constructor(readonly taskId: number) {}
}
