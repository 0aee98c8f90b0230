import { IsInt, IsNotEmpty, IsString, Max, Min } from 'class-validator';

export class PlaceOrderDto {
  @IsString()
  @IsNotEmpty()
  item!: string;

  @IsInt()
  @Min(1)
  @Max(1000)
  quantity!: number;
}

export class OrderDto extends PlaceOrderDto {
  @IsString()
  id!: string;

  /** In cents. */
  @IsInt()
  total!: number;
}
